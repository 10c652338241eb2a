"""Detuning, ZZ, relaxation and what readouts do, written between the pulses of a circuit.

A gate counts as instantaneous at its midpoint, and the phases grow all the time. They commute with each
other, so each is written only when a pulse needs it. These operations are added:

- `rz`, which sums the circuit's own with detuning and readout phases, and `zz`, which gives |11> exp(-iθ).
- `delay` for relaxation. That does not commute with ZZ, since the moment of a decay decides how much phase a
  neighbour gets. So beside a neighbour in superposition it is `decay`: see `channels.decay_beside`.
- `dephase` for the share of its coherence that a qubit loses when a neighbour is read.
- `drift` for the phase that differs from shot to shot. It has its length, or for Aer its start and its end.
- `jumps` for the decay and the pulses of a qubit's spectators, with the moments of `Spectator.jumps`.
- `repeat` for the rounds between two marked barriers: see `program.Rounds`.
"""

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal, Self

from qadcode.circuits.program import MEASURE_RESETS, MEASUREMENTS, RESETS, Op
from qadcode.devices.noise.drift import Source, Spectator
from qadcode.devices.noise.events import Event, events_of
from qadcode.devices.scheduling.native import Timetable
from qadcode.errors import InputError

DIAGONAL = frozenset(("rz", "cz", "rzz", "id", "delay", "barrier", *MEASUREMENTS, *RESETS))
"""The operations that put no qubit into superposition. X is another, unless it turns too far."""

SLICE_PHASE = 0.3
"""Aer has no `decay`, and gets slices with at most this ZZ phase. The dephasing is then right to 1%."""
MAX_SLICES = 20_000

Use = Literal["aer", "exact", "rough"]

_WIDEST_DECAY = 3
"""With more neighbours in superposition than this, `decay` is too large a matrix, and is sliced too."""
_NEGLIGIBLE = {"exact": 1e-6, "aer": 1e-4, "rough": 1e-3}
"""The chance of a decay times the phase by which it may be misplaced."""
_SMALL_PHASE = 0.02
"""The ZZ phase that may be left for later at a CZ, which commutes with it but for its error."""
_ROUGH_ZZ, _ROUGH_DRIFT, _ROUGH_TIME = 0.01, 0.01, 1e-6
"""The phases that a rough evaluation leaves for later at any pulse, and the longest such drift."""
_STILL = 4e-6
"""For so long, a spectator without pulses is taken to keep its state."""


class Uneven(Exception):
    """Rounds that the circuit repeats meet different noise."""


class Evolution:
    """Walks through events, and keeps for each qubit and coupler the moment up to which it is written."""

    def __init__(
        self,
        table: Timetable,
        qubits: Collection[int],
        sources: Mapping[int, Sequence[Source]],
        use: Use,
        *,
        exact_x: bool,
    ) -> None:
        """Events on other qubits than `qubits` are left out. `sources` has those that drift."""
        self._chip = chip = table.device
        self._table, self._dt, self._use = table, chip.timing.dt, use
        self._diagonal = DIAGONAL | {"x"} if exact_x else DIAGONAL
        self._edges = {
            qubit: [
                (other, (min(qubit, other), max(qubit, other)), math.tau * chip.zz(qubit, other) * self._dt)
                for other in chip.neighbours[qubit]
                if other in qubits and chip.zz(qubit, other)
            ]
            for qubit in qubits
        }
        self._least_zz = _ROUGH_ZZ * (use == "rough")
        self._least_drift = {
            qubit: (use == "rough")
            * min(_ROUGH_TIME, _ROUGH_DRIFT / (math.tau * chip.qubits[qubit].frequency_variance ** 0.5 + 1))
            / self._dt
            for qubit in sources
        }
        self._still = {
            qubit: 0.0 if any(each.pulsed for each in beside) else _STILL / self._dt
            for qubit, own in sources.items()
            if use != "aer" and (beside := [each for each in own if isinstance(each, Spectator)])
        }
        self._ground = {qubit for qubit in qubits if not chip.qubits[qubit].thermal_population}
        self._relaxing: dict[int, float] = {}
        self._coupled: dict[tuple[int, int], float] = {}
        self._turned: dict[int, float] = {}
        """Only the qubits that may be in superposition have an entry, here and in the next two."""
        self._angles: dict[int, float] = {}
        self._drifted: dict[int, float] = {}
        self._jumped = dict.fromkeys(self._still, 0.0)
        self._opened: tuple[int, int, Evolution] | None = None
        self._ops: list[Op] = []

    def through(self, events: Iterable[Event], offset: float = 0.0) -> list[Op]:
        self._ops = []
        for moment, op in events:
            name, qubit, now = op.name, op.qubits[0], moment + offset
            if name == "rz":
                if qubit in self._turned:
                    self._angles[qubit] += op.params[0]
            elif op.branches:
                self._conditional(op, now)
            elif name == "readout":
                self._readout(op, now)
            elif name == "barrier":
                if op.value:
                    self._mark(op.value, now)
            elif qubit not in self._edges:
                continue
            elif name == "relax":
                self._relaxing[qubit] = now
            elif name == "hold":
                self._relax(qubit, now)
                del self._relaxing[qubit]
            elif op.bits:
                if name in MEASURE_RESETS:
                    self._couple(qubit, now)
                self._ops.append(op)
                self._turned.pop(qubit, None)
            else:
                self._gate(op, now)
        return self._ops

    def _readout(self, op: Op, now: float) -> None:
        """A measured qubit decays meanwhile. Any readout turns and dephases the qubits near it."""
        chip, (read,) = self._chip, op.qubits
        if op.params and (ratio := chip.qubits[read].readout_decay) and read not in self._ground:
            self._couple(read, now, self._least_zz)
            self._ops.append(Op("delay", op.qubits, (ratio * op.params[0] * self._dt,), "s"))
        for qubit in chip.within_two[read]:
            if qubit in self._turned:
                own = chip.qubits[qubit]
                self._angles[qubit] -= own.readout_phase or 0.0
                if own.readout_dephasing and qubit in chip.neighbours[read]:
                    self._ops.append(Op("dephase", (qubit,), (own.readout_dephasing,)))

    def _gate(self, op: Op, now: float) -> None:
        name, qubits = op.name, op.qubits
        # The calibration of a two-qubit gate absorbs the ZZ between its own qubits.
        pair, absorbed = (qubits[0], qubits[-1]) if qubits[0] < qubits[-1] else (qubits[-1], qubits[0]), 0.0
        if len(qubits) == 2 and self._chip.zz(*pair):
            absorbed = self._table.length(op) / 2
            self._coupled[pair] = self._coupled.get(pair, 0.0) + absorbed
        commutes, resets = name in ("cz", "rzz"), name in RESETS
        for qubit in qubits:
            self._couple(
                qubit, now, _SMALL_PHASE if commutes and qubit not in self._ground else self._least_zz
            )
            if qubit in self._turned and not (commutes or resets):
                self._turn(qubit, now, lump=name != "x")
        if absorbed:
            self._coupled[pair] += absorbed
        self._ops.append(op)
        for qubit in qubits:
            self._ground.discard(qubit)
            if resets:
                self._turned.pop(qubit, None)
                own = self._chip.qubits[qubit]
                if not (op.value or own.reset_error or own.thermal_population):
                    self._ground.add(qubit)
            elif name not in self._diagonal and qubit not in self._turned:
                self._turned[qubit], self._drifted[qubit], self._angles[qubit] = now, now, 0.0

    def _couple(self, qubit: int, now: float, least: float = 0.0) -> None:
        """Bring the qubit's couplers, and the neighbours' relaxation, up to now."""
        for other, edge, rate in self._edges[qubit]:
            if abs(rate * (now - self._coupled.get(edge, 0.0))) >= least:
                if other in self._relaxing:
                    self._relax(other, now, may_wait=True)
                self._phase(edge, rate, now)

    def _phase(self, edge: tuple[int, int], rate: float, now: float) -> None:
        elapsed, self._coupled[edge] = now - self._coupled.get(edge, 0.0), now
        if elapsed and (edge[0] in self._turned or edge[1] in self._turned) and self._ground.isdisjoint(edge):
            self._ops.append(Op("zz", edge, (rate * elapsed,)))

    def _turn(self, qubit: int, now: float, *, lump: bool = False) -> None:
        detuned = (
            math.tau * (self._chip.qubits[qubit].detuning or 0.0) * self._dt * (now - self._turned[qubit])
        )
        # Rounded, a compensated angle is the same in every round, and so are the products that hold it.
        if angle := round(math.remainder(self._angles[qubit] - detuned, math.tau), 12):
            self._ops.append(Op("rz", (qubit,), (angle,)))
        self._turned[qubit], self._angles[qubit] = now, 0.0
        if (
            qubit in self._least_drift
            and now - (start := self._drifted[qubit]) > lump * self._least_drift[qubit]
        ):
            if qubit in self._still and now - self._jumped[qubit] > self._still[qubit]:
                self._jump(qubit, start, now)
            span = (start * self._dt, now * self._dt) if self._use == "aer" else ((now - start) * self._dt,)
            self._ops.append(Op("drift", (qubit,), span))
            self._drifted[qubit] = now

    def _jump(self, qubit: int, start: float, now: float) -> None:
        if (since := self._jumped[qubit]) < now:
            moments = (since * self._dt, max(since, start) * self._dt, now * self._dt)
            self._ops.append(Op("jumps", (qubit,), moments))
            self._jumped[qubit] = now

    def _relax(self, qubit: int, now: float, *, may_wait: bool = False) -> None:
        start = self._relaxing[qubit]
        length = now - start
        if length <= 0 or qubit in self._ground:
            self._relaxing[qubit] = max(start, now)
            return
        seconds = length * self._dt
        near = [each for each in self._edges[qubit] if each[0] in self._turned]
        behind = [rate * (start - self._coupled.get(edge, 0.0)) for _, edge, rate in near]
        during = [rate * length for _, _, rate in near]
        phase = sum(map(abs, behind + during))
        small = phase * seconds < _NEGLIGIBLE[self._use] * self._chip.qubits[qubit].t1
        if may_wait and small and near and phase < _SMALL_PHASE:
            return
        self._relaxing[qubit] = now
        if small:
            self._ops.append(Op("delay", (qubit,), (seconds,), "s"))
        elif self._use != "aer" and len(near) <= _WIDEST_DECAY:
            self._ops.append(Op("decay", (qubit, *(each[0] for each in near)), (seconds, *behind, *during)))
        else:
            count = math.ceil(max(map(abs, during)) / SLICE_PHASE)
            if count > MAX_SLICES:
                raise InputError("ZZ this strong for this long is too much to simulate. Lower either.")
            for index in range(count):
                for _, edge, rate in near:
                    self._phase(edge, rate, start + length * (index + 0.5) / count)
                self._ops.append(Op("delay", (qubit,), (seconds / count,), "s"))

    def catch_up(self, qubits: Iterable[int], now: float, *, lump: bool = False) -> list[Op]:
        """Write all that is owed to `qubits`, after the operations that were returned last."""
        for qubit in qubits:
            if qubit in self._relaxing:
                self._relax(qubit, now)
            self._couple(qubit, now, lump * self._least_zz)
            if qubit in self._turned:
                self._turn(qubit, now, lump=lump)
        return self._ops

    def fork(self) -> Self:
        other = copy.copy(self)
        for name in ("_ground", "_relaxing", "_coupled", "_turned", "_angles", "_drifted", "_jumped"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def join(self, forks: Sequence[Self], qubits: Collection[int], now: float) -> tuple[tuple[Op, ...], ...]:
        """Go on from any of the forks, which have caught up on `qubits`. Returns what each wrote."""
        self._ground = set.intersection(*(fork._ground for fork in forks))
        for qubit in qubits:
            self._coupled |= {edge: now for _, edge, _ in self._edges[qubit]}
            self._turned.pop(qubit, None)
            if any(qubit in fork._turned for fork in forks):
                self._turned[qubit], self._drifted[qubit], self._angles[qubit] = now, now, 0.0
            if qubit in forks[0]._relaxing:
                self._relaxing[qubit] = now
            if qubit in self._jumped:
                self._jumped[qubit] = latest = max(fork._jumped[qubit] for fork in forks)
                for fork in forks:
                    fork._jump(qubit, latest, latest)
        return tuple(tuple(fork._ops) for fork in forks)

    def _conditional(self, op: Op, now: float) -> None:
        own, length = [qubit for qubit in op.qubits if qubit in self._edges], self._table.length(op)
        # Phases among its own qubits are left for the branches, one of which often has no pulse at all.
        for qubit in own:
            if qubit in self._relaxing:
                self._relax(qubit, now)
            if any(other not in own for other, _, _ in self._edges[qubit]):
                self._couple(qubit, now)
        forks = [self.fork() for _ in op.branches]
        for fork, branch in zip(forks, op.branches, strict=True):
            if rest := length - self._table.end(branch):
                branch = (*branch, Op("barrier", op.qubits), *(Op("delay", (q,), (rest,)) for q in own))
            fork._relaxing.clear()  # The other qubits relax outside the conditional.
            fork.through(events_of(self._table, branch), now)
            fork.catch_up(own, now + length)
        # A readout inside a branch may have turned other qubits too.
        for fork in forks:
            changed = (qubit for qubit in self._turned if qubit not in own)
            turns = ((qubit, fork._angles[qubit] - self._angles[qubit]) for qubit in changed)
            fork._ops += [Op("rz", (qubit,), (angle,)) for qubit, angle in turns if angle]
        self._ops.append(op._replace(branches=self.join(forks, own, now + length)))

    def _mark(self, count: int, now: float) -> None:
        """The start of what repeats, or with a `count` of -1 its end."""
        self.catch_up(self._edges, now)
        for qubit in self._jumped:
            self._jump(qubit, now, now)
        if self._opened is None:
            self._opened = len(self._ops), count, self.fork()
            return
        index, count, then = self._opened
        alike = self._turned.keys() <= then._turned.keys() and self._ground >= then._ground
        if not alike or self._relaxing.keys() != then._relaxing.keys():
            raise Uneven
        self._ops[index:] = [Op("repeat", (), value=count, branches=(tuple(self._ops[index:]),))]
