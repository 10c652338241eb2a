"""The options of a memory experiment, each defined and checked once for `memory` and `submit` alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypedDict

from qadcode.circuits.experiments import rounds_for
from qadcode.circuits.rounds import THREE_QUBIT, parse_protocol, parse_rounds
from qadcode.devices.model import Device
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.devices.readers.loading import load_device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.errors import InputError, unknown
from qadcode.runs.execution.plan import check_size
from qadcode.runs.tuning.choices import AIMS, Choices
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Scheme
from qadcode.states import State, StateLike, parse_states
from qadcode.theory import Code
from qadcode.units import (
    Value,
    Values,
    as_list,
    parse_count,
    parse_gamma,
    parse_probability,
    parse_sweep,
    parse_time,
)

MAX_TIME = 0.1
MAX_TIMES = 500


@dataclass(frozen=True, kw_only=True)
class Request:
    """A checked memory experiment. On hardware, `gammas` may stand in for `times`."""

    times: Sequence[float]
    gammas: Sequence[float]
    states: list[State]
    schemes: list[Scheme[Any]]
    choices: Choices
    settings: dict[str, Any]
    """The options that were given, as a stored run keeps them."""


def _times(time: Values) -> list[float]:
    times = parse_sweep(time, parse_time, "time")
    if max(times) > MAX_TIME:
        raise InputError(
            f"A storage time is at most 100 ms, not {max(times):g} s. Times without a unit are seconds."
        )
    if len(times) > MAX_TIMES:
        raise InputError(f"A memory run takes at most {MAX_TIMES} times, not {len(times)}. Split it.")
    return times


def _qubits(qubits: Any) -> list[int]:
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise InputError(f"qubits is a list of numbers, such as [3, 16, 23], not {qubits!r}.")
    return [parse_count(qubit, "qubit", least=0, most=10**6) for qubit in qubits]


def _aim(aim: Any) -> str:
    if aim not in AIMS:
        raise unknown("aim", str(aim), AIMS)
    return str(aim)


def _lower(name: Any) -> str:
    return str(name).lower()


Codes = str | Path | Code | Iterable[str | Path | Code]


class Options(TypedDict, total=False):
    """What to store and how, as the user gave it, each option with what checks it. None leaves it open."""

    time: Annotated[Values | None, _times]
    gamma: Annotated[Values | None, partial(parse_sweep, parse=parse_gamma, what="gamma")]
    states: Annotated[StateLike | Iterable[StateLike] | None, partial(parse_states, bell=True)]
    code: Codes | None
    protocol: Annotated[str | None, parse_protocol]
    rounds: Annotated[int | None, partial(parse_rounds, protocol=None)]
    qubits: Annotated[Sequence[int] | None, _qubits]
    min_success: Annotated[float | None, partial(parse_probability, what="minimum success")]
    aim: Annotated[str | None, _aim]
    dd: Annotated[str | None, _lower]
    dd_on: Annotated[str | None, str]
    dd_period: Annotated[Value | None, partial(parse_time, what="decoupling period")]
    baseline_dd: Annotated[str | None, _lower]


_CHECKS = {
    name: check
    for name, hint in Options.__annotations__.items()
    for check in getattr(hint, "__metadata__", ())
}


def _schemes(code: Any) -> list[Scheme[Any]]:
    schemes: dict[str, Scheme[Any]] = {}
    for scheme in map(get_scheme, as_list(THREE_QUBIT if code is None else code)):
        if schemes.setdefault(scheme.name, scheme) != scheme:
            raise InputError(f"Two different codes are named {scheme.name!r}. Give one of them another name.")
    if not schemes:
        raise InputError("Give at least one code, or leave the codes out for the 3-qubit code.")
    return list(schemes.values())


def _choices(given: Mapping[str, Any]) -> Choices:
    if "dd_on" in given and "dd" not in given:
        raise InputError("Which sequence should those qubits get? Give the decoupling sequence too.")
    period = Decoupling(period=given.get("dd_period", Decoupling.period)).period
    protocol = given.get("protocol")
    choices = Choices(
        protocol=protocol,
        rounds=parse_rounds(given["rounds"], protocol) if "rounds" in given else None,
        qubits=tuple(given["qubits"]) if "qubits" in given else None,
        min_success=given.get("min_success"),
        decoupling=Decoupling(given["dd"], given.get("dd_on", "data"), period) if "dd" in given else None,
        baseline_decoupling=Decoupling(given["baseline_dd"], period=period)
        if "baseline_dd" in given
        else None,
        period=period,
        aim=given.get("aim", AIMS[0]),
    )
    if "gamma" not in given:
        return choices
    # As in `run`: the paper's protocol, the fewest rounds, and no floor under the acceptance.
    protocol = protocol or "paper"
    rounds = rounds_for(protocol, choices.rounds)
    return replace(choices, protocol=protocol, rounds=rounds, min_success=choices.min_success or 0.0)


def make_request(options: Options | Mapping[str, Any]) -> Request:
    arguments: Mapping[str, Any] = options
    given = {
        name: check(arguments[name]) for name, check in _CHECKS.items() if arguments.get(name) is not None
    }
    if given.get("aim") == AIMS[0]:  # A stored run is known by its settings, which hold no defaults.
        del given["aim"]
    times, gammas = given.get("time", ()), given.get("gamma", ())
    if bool(times) == bool(gammas):
        raise InputError(
            f"Give {'either a storage time or a gamma' if 'gamma' in arguments else 'a storage time'}."
        )
    states = given.get("states") or parse_states(None)
    schemes = _schemes(arguments.get("code"))
    if "protocol" in given and not any(scheme.protocols for scheme in schemes):
        raise InputError(f"A protocol is a choice for {THREE_QUBIT} only. Leave it out, or add that code.")
    if gammas and len(schemes) > 1:
        raise InputError("A gamma fixes the time from one code's qubits. To compare codes, give a time.")
    check_size((3 + len(schemes)) * len(states) * (len(times) + len(gammas)))
    settings = given | ({"states": [state.label for state in states]} if "states" in given else {})
    if [scheme.name for scheme in schemes] != [THREE_QUBIT]:
        settings["code"] = [scheme.name for scheme in schemes]
    if any(scheme.path for scheme in schemes):
        settings["code_files"] = {scheme.name: scheme.path for scheme in schemes if scheme.path}
    return Request(
        times=times, gammas=gammas, states=states, schemes=schemes, choices=_choices(given), settings=settings
    )


def noise_terms(noise: NoiseTerms | None, keywords: Mapping[str, Any]) -> NoiseTerms | None:
    """The terms of `noise`, and those that were given as keywords."""
    for name in keywords.keys() - NoiseTerms.model_fields.keys():
        raise unknown("option", name, [*NoiseTerms.model_fields, *Options.__annotations__, "shots", "exact"])
    if not keywords or not isinstance(noise, NoiseTerms | None):
        return noise
    earlier = noise.given() if noise else {}
    for name in earlier.keys() & keywords.keys():
        raise InputError(f"{name} is given both as a keyword and in `noise`. Give it once.")
    return NoiseTerms(**earlier, **keywords)


def _live_device(name: str) -> Device:
    from qadcode.backends.ibm.client import Client

    client = Client()
    return client.device(client.backend(name))


def named_device(backend: Any) -> tuple[str, Device]:
    """What a run's settings call a backend, and its calibration. That of `ibm_NAME` is fetched."""
    device = load_device(backend, live=_live_device)
    return str(backend) if isinstance(backend, (str, Path)) else device.name, device
