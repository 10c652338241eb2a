"""The search against trying everything, on small chips with ZZ and a spread."""

from dataclasses import replace
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from toys import toy_device

from qadcode.circuits.multi_rail import Arm
from qadcode.devices import Device, DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.search import OutOfReach, Search
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal, Shape, Target
from qadcode.schemes.dual_rail import SWAP
from qadcode.schemes.filtered import ECHO, Filters
from qadcode.schemes.leung.scheme import LADDER, lined
from qadcode.schemes.multi_rail.scheme import ECHOES, Rails
from qadcode.schemes.three_qubit.shapes import all_layouts, placed_on

TIME = 120e-6


def uneven_line(size, seed):
    rng, fields = (
        np.random.default_rng(seed),
        toy_device(tuple(pairwise(range(size))), error=1e-3).model_dump(),
    )
    for qubit in fields["qubits"].values():
        qubit["t1"] = rng.uniform(150e-6, 400e-6)
        qubit["t2"] = qubit["t1"] * rng.uniform(0.7, 2)
        qubit["reset"]["duration"] = qubit["measure"]["duration"] = 2e-6
        qubit |= {"detuning": rng.normal(0, 8e3), "detuning_spread": 1e3 * rng.lognormal(0, 0.7)}
    for coupler in fields["couplers"]:
        coupler |= {"error": rng.uniform(1e-3, 4e-3), "zz": 5e3 * rng.lognormal(0, 0.5)}
    return Device(**fields)


def three_qubit(device):
    for protocol, counts in {"echo": (2, 4, 6), "filter": (2,), "paper": (1,)}.items():
        for layout, rounds in product(all_layouts(device, protocol), counts):
            if rounds >= len(layout.arms):
                yield placed_on(layout, protocol), rounds


def leung(device):
    lines = (each for first in range(device.num_qubits - 4) for each in [tuple(range(first, first + 5))])
    for line, way, echo, rounds in product(lines, (1, -1), (False, True), (2, 4)):
        for rules in {
            (each.strict, *each.checks(rounds)): each for each in LADDER[::2] + LADDER[-1:]
        }.values():
            yield lined(device, line[::way], rules, echo=echo), rounds


def multi_rail(device):
    for (first, last), segments in product(combinations(range(device.num_qubits), 2), ECHOES):
        for cut in range(first, last):
            for sides in permutations([range(cut, first - 1, -1), range(cut + 1, last + 1)]):
                arms = tuple(Arm(tuple(each), tuple(each[:-1])) for each in sides)
                qubits = (*sides[0], *sides[1])
                yield Rails(qubits=qubits, arms=arms, segments=segments, written=(), read=()), segments


def filtered(device):
    for home, echo in product(device.qubits, (None, ECHO)):
        yield Filters(qubits=(home,), echo=echo, strengths=(1.0,) * (2 + bool(echo)), ancillas=()), 0


def dual_rail(device):
    return (
        (Shape((a, b), echo=echo), 0) for a in device.links for b in device.links[a] for echo in (None, SWAP)
    )


def bare(device):
    return ((Shape((qubit,)), 0) for qubit in device.qubits)


def five_qubit(device):
    for line, rounds, echo in product((range(5), range(4, -1, -1)), (1, 3), (None, "staggered echo")):
        yield Shape(tuple(line), echo=echo), rounds


def everything(search, code, floors):
    scheme, device = get_scheme(code), search.known
    for shape, rounds in EVERY_SHAPE[code](device):
        design = Design(scheme, shape, rounds)
        fits = [scheme.fitted(device, design, Goal(time=TIME), Target(floor * 1.003)) for floor in floors]
        designs = {each.design if each else design for each in fits}
        if code in ("bare", "five-qubit") and not shape.echo:
            designs |= {replace(design, decoupling=Decoupling(name)) for name in ("none", "xx", "xy4")}
        yield from (search.evaluate(each, TIME) for each in designs)


EVERY_SHAPE = {
    "ad-3-1": three_qubit,
    "leung": leung,
    "multi-rail": multi_rail,
    "filtered": filtered,
    "dual-rail": dual_rail,
    "bare": bare,
    "five-qubit": five_qubit,
}


def shortfalls(code, size, seed, floors):
    """For each floor that anything reaches, how far the search ends below the best of all designs."""
    noise = DeviceNoise(uneven_line(size, seed))
    search = Search(noise, Choices(min_success=0))
    every = list(everything(search, code, floors))
    for floor in floors:
        search.choices = Choices(min_success=floor)
        best = max((each.fidelity for each in every if each.success >= 1.002 * floor), default=None)
        try:
            found = search.predict(search.choose(get_scheme(code), TIME), TIME)
        except OutOfReach:
            assert best is None
        else:
            assert found.success >= floor
            yield (best or 0) - found.fidelity


@pytest.mark.parametrize(
    ("code", "size", "floors"),
    [
        ("ad-3-1", 4, (0, 0.55)),
        ("leung", 5, (0, 0.85)),
        ("multi-rail", 4, (0, 0.62)),
        ("filtered", 4, (0.1, 0.45, 0.8)),
        ("dual-rail", 6, (0, 0.62, 0.66)),
        ("bare", 6, (0,)),
        ("five-qubit", 5, (0,)),
    ],
)
def test_the_search_finds_what_trying_everything_finds(code, size, floors):
    assert max(shortfalls(code, size, 0, floors)) < 0.002
