"""From a user's circuit to the protected one: place its qubits, decide each wait, and schedule the whole."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from qiskit import QuantumCircuit

from qadcode.circuits.program import Op, Program, to_circuit, walk
from qadcode.circuits.rounds import THREE_QUBIT, placed
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import with_measured_latency
from qadcode.devices.scheduling.schedule import TooShort
from qadcode.runs.protection.assembly import Assembly, Stay, left_over
from qadcode.runs.protection.encoded import Encoded
from qadcode.runs.protection.placement import Placement, Placer
from qadcode.runs.protection.protected import KEY, Protected, Wait, renamed_registers
from qadcode.runs.protection.routes import Traffic
from qadcode.runs.protection.sites import Blocks, Need, in_place
from qadcode.runs.protection.user_circuit import delay, read_circuit, unused_name, worked_qubits
from qadcode.runs.protection.waits import SHORTEST, with_waits
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.search import Qubits, Search
from qadcode.runs.tuning.selection import Evaluated
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal, Scheme, Shape
from qadcode.units import format_time

_TIE = 1e-6
_NO_MEMORY = 0.525
"""A code with a lower fidelity keeps next to nothing of the state, and is not worth the shots it rejects."""
_FEW_SHOTS = 0.02


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of `protect`, which describes them."""

    scheme: Scheme[Any]
    logical: bool
    always: bool
    protocol: str | None
    min_success: float | None


def _as_on_aer(device: Device) -> Device:
    """Without the fast measurement and reset, which stock Aer lacks, and with time for feed-forward."""
    lacking = {"measure_2": None, "reset_2": None}
    qubits = {index: qubit.model_copy(update=lacking) for index, qubit in device.qubits.items()}
    return with_measured_latency(device.with_fields(qubits=qubits))


def _search_for(noise: DeviceNoise, options: Options, waits: int) -> Search:
    """As for hardware: only what was measured is compensated, and an unknown detuning is echoed."""
    # The other protocols undo a damping that they expect, and so distort a state that has not met it.
    protocol = options.protocol or (
        "echo" if THREE_QUBIT in (each.name for each in options.scheme.alternatives()) else None
    )
    floor = options.min_success and options.min_success ** (1 / max(waits, 1))
    choices = Choices(protocol=protocol, min_success=floor, on_hardware=True)
    return Search(DeviceNoise(_as_on_aer(noise.device), noise.terms), choices)


def _placement(ops: Sequence[Op], search: Search, options: Options, traffic: Traffic) -> Placement:
    needs = {}
    for qubit in worked_qubits(ops):
        waits = tuple(op.params[0] for op in ops if op[:2] == ("wait", (qubit,)))
        block = options.logical or bool(waits)
        alone = not (options.logical or (block and options.always))
        needs[qubit] = Need(waits, block, alone)
    gates = Counter((op.qubits[0], op.qubits[1]) for op in walk(ops) if op.name in ("cx", "cz"))

    def select(goal: Goal, avoid: Qubits) -> Evaluated:
        return search.select(options.scheme, goal, search.rule(goal.time), avoid)

    blocks = Blocks(search, options.scheme, search.goal(0.0), search.rule, select)
    return Placer(blocks, needs, gates, traffic).best()[0]


@dataclass
class _Decisions:
    """Whether each wait goes into the code, and the reasons why not."""

    search: Search
    placement: Placement
    options: Options
    waits: list[Wait] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _designs: dict[tuple[int, float], Design[Any] | None] = field(default_factory=dict)
    _used_up: set[int] = field(default_factory=set)
    """The qubits whose block would need a reset that the device lacks."""

    def _design(self, qubit: int, time: float) -> Design[Any] | None:
        design = self.placement[qubit].design
        if design and (qubit, time) not in self._designs:
            self._designs[qubit, time] = None
            with suppress(TooShort):
                self._designs[qubit, time] = in_place(self.search, design, time, self.search.rule(time))
        return self._designs[qubit, time]

    def stay(self, qubit: int, time: float) -> Stay | None:
        """The wait in the code, or None if it is to stay a delay."""
        search, name, home = self.search, self.options.scheme.name, self.placement[qubit].qubits[0]
        plain = search.predict(Design(get_scheme("bare"), Shape((home,))), time).fidelity
        wait = Wait(
            qubit=qubit,
            time=time,
            protected=False,
            qubits=(home,),
            rounds=0,
            fidelity=plain,
            success_probability=1.0,
            plain_fidelity=plain,
        )
        if self.placement[qubit].design is None:
            reason = (
                f"{name} is predicted to harm it, with any routing that a block needs. On the device's qubit "
                f"{home} alone it has a fidelity of {plain:.3f}"
            )
        elif (design := self._design(qubit, time)) is None:
            reason = f"it is too short for the gates of {name}"
        elif qubit in self._used_up:
            reason = f"{search.known.name} has no reset, so a block of {name} serves only one wait"
        else:
            fidelity, success = search.predict(design, time)
            if self.options.always or fidelity >= max(plain - _TIE, _NO_MEMORY):
                body = search.body(design, time)
                if any(search.known.qubits[each].reset is None for each in left_over(body, home)):
                    self._used_up.add(qubit)
                found = {"qubits": design.shape.qubits, "rounds": design.rounds, "protected": True}
                self.waits.append(replace(wait, fidelity=fidelity, success_probability=success, **found))
                return Stay(body, time, design.decoupling)
            reason = f"{name} is predicted to harm it, with a fidelity of {fidelity:.3f} against {plain:.3f}"
            if fidelity >= plain:
                reason = f"not even {name} is predicted to keep anything for so long"
        self.waits.append(wait)
        self.notes.append(f"The wait of {format_time(time)} on qubit {qubit} stays as it was: {reason}.")
        return None


def _assembled(program: Program, decisions: _Decisions, traffic: Traffic) -> Assembly:
    placement, device = decisions.placement, decisions.search.known
    assembly = Assembly(device, [site.qubits for site in placement.values()], program.registers, traffic)
    homes = {qubit: site.qubits[0] for qubit, site in placement.items()}
    encoded = None
    if decisions.options.logical:
        lines = {qubit: site.design.shape.layout.data(0) for qubit, site in placement.items() if site.design}
        encoded = Encoded(assembly, lines)
    last_use = {qubit: index for index, op in enumerate(program.ops) for qubit in op.qubits}
    for index, op in enumerate(program.ops):
        qubit = op.qubits[0]
        stay = decisions.stay(qubit, op.params[0]) if op.name == "wait" else None
        if stay and encoded:
            encoded.stay(qubit, stay)
        elif stay:
            assembly.stay(homes[qubit], stay)
        elif op.name == "wait":
            if encoded:
                encoded.decode(qubit)
            assembly.add(delay(device, homes[qubit], op.params[0]))
        elif encoded:
            encoded.add(op)
        else:
            assembly.add(*placed([op], homes), last=last_use[qubit] == index)  # type: ignore[arg-type]
    return assembly


def _cautions(waits: Sequence[Wait], assembly: Assembly) -> Iterator[str]:
    if not waits:
        yield "The circuit has no wait long enough to protect. It is only placed and scheduled."
    if (success := math.prod(wait.success_probability for wait in waits)) < _FEW_SHOTS:
        yield (
            f"Only about one shot in {1 / max(success, 1e-300):.3g} will be accepted. Take enough shots, or "
            "ask for a higher minimum success."
        )
    if assembly.held_up:
        yield (
            f"{assembly.device.name} is so crowded that a gate passes through another qubit's place. The two "
            "wait for each other there, so some qubits may idle for longer than in the original."
        )


def protected_circuit(circuit: QuantumCircuit, noise: DeviceNoise, options: Options) -> Protected:
    """The work of `protect`, which describes it."""
    device, original = noise.device, read_circuit(circuit, noise.device)
    # While the circuit is built, only flags may have a name that begins with "flag".
    users = {f"user{index}": name for index, name in enumerate(original.registers)}
    program = renamed_registers(original, {name: inner for inner, name in users.items()})
    ops, notes, overlapping = with_waits(program.ops, device)
    traffic = Traffic(past_blocks=overlapping)
    search = _search_for(noise, options, sum(op.name == "wait" for op in ops))
    if len(options.scheme.alternatives()) > 1:
        longest = max((op.params[0] for op in ops if op.name == "wait"), default=SHORTEST)
        options = replace(options, scheme=search.choose(options.scheme, longest).scheme)
    decisions = _Decisions(search, _placement(ops, search, options, traffic), options)
    assembly = _assembled(replace(program, ops=ops), decisions, traffic)
    scheduled = assembly.scheduled()
    names = {name: users.get(name) or unused_name(name, users.values()) for name in scheduled.registers}
    result = to_circuit(renamed_registers(scheduled, names), device.num_qubits)
    result.name = f"{circuit.name}_protected"
    about = {"code": options.scheme.name, "registers": list(users.values()), "flags": names.get("flag")}
    kept = {key: value for key, value in circuit.metadata.items() if key != "reject"}
    result.metadata = kept | result.metadata | {KEY: about}
    return Protected(
        result,
        waits=tuple(decisions.waits),
        qubits={qubit: decisions.placement[qubit].qubits for qubit in sorted(decisions.placement)},
        notes=tuple(dict.fromkeys([*decisions.notes, *notes, *_cautions(decisions.waits, assembly)])),
        noise=noise,
    )
