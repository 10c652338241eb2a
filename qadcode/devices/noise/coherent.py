"""Detuning, ZZ and relaxation, written between the pulses of a circuit.

A gate counts as instantaneous at its midpoint, and the phases grow all the time. They commute with each
other, so each is written only when a pulse needs it. These operations are added:

- `rz` for detuning, and `zz`, which gives |11> the phase exp(-iθ).
- `delay` for relaxation. That does not commute with ZZ, since the moment of a decay decides how much phase a
  neighbour gets. So beside a neighbour in superposition it is `decay`: see `channels.decay_beside`.
- `dephase` for the share of its coherence that a qubit loses when a neighbour is read.
- `drift` for what differs from shot to shot. It has three moments in seconds: the end of the qubit's drift
  before, and the start and the end of its time in superposition since.
"""

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Self

from qadcode.circuits.program import MEASURE_RESETS, MEASUREMENTS, RESETS, Op
from qadcode.devices.model import Device
from qadcode.devices.noise.events import Event, Events
from qadcode.errors import InputError

DIAGONAL = frozenset(("rz", "cz", "rzz", "id", "delay", "barrier", *MEASUREMENTS, *RESETS))
"""The operations that put no qubit into superposition. X is another, unless it turns too far."""

SLICE_PHASE = 0.3
"""Aer has no `decay`, and gets slices with at most this ZZ phase. The dephasing is then right to 1%."""
MAX_SLICES = 20_000

_WIDEST_DECAY = 3
"""With more neighbours in superposition than this, `decay` is too large a matrix, and is sliced too."""
_NEGLIGIBLE = {False: 1e-6, True: 1e-4}
"""The chance of a decay times the phase by which it may be misplaced: without slices, and with them."""
_SMALL_PHASE = 0.02
"""The ZZ phase that may be left for later at a CZ, which commutes with it but for its error."""


class Evolution:
    """Walks through events, and keeps for each qubit and coupler the moment up to which it is written."""

    def __init__(
        self,
        chip: Device,
        table: Events,
        qubits: Collection[int],
        drifting: Mapping[int, float],
        *,
        sliced: bool,
        exact_x: bool,
    ) -> None:
        """Events on other qubits than `qubits` are left out.

        `drifting` has the qubits that drift, each with a time in seconds: a shorter drift joins the next.
        """
        self._chip, self._table, self._dt, self._sliced = chip, table, chip.timing.dt, sliced
        self._drifting = {qubit: least / self._dt for qubit, least in drifting.items()}
        self._diagonal = DIAGONAL | {"x"} if exact_x else DIAGONAL
        self._edges = {
            qubit: [
                (other, (min(qubit, other), max(qubit, other)), math.tau * chip.zz(qubit, other) * self._dt)
                for other in chip.neighbours[qubit]
                if other in qubits and chip.zz(qubit, other)
            ]
            for qubit in qubits
        }
        self._ground = {qubit for qubit in qubits if not chip.qubits[qubit].thermal_population}
        self._relaxing: dict[int, float] = {}
        self._coupled: dict[tuple[int, int], float] = {}
        self._turned: dict[int, float] = {}
        """Only the qubits that may be in superposition have an entry."""
        self._exposed: dict[int, float] = {}
        self._drifted: dict[int, float] = {}
        self._ops: list[Op] = []

    def through(self, events: Iterable[Event], offset: float = 0.0) -> list[Op]:
        self._ops = []
        for moment, op in events:
            name, qubit, now = op.name, op.qubits[0], moment + offset
            if op.branches:
                self._conditional(op, now)
            elif name == "readout":
                self._readout(op, now)
            elif qubit not in self._edges or name == "barrier":
                continue
            elif name == "rz" or name in MEASUREMENTS:
                if name in MEASURE_RESETS:
                    self._couple(qubit, now)
                self._ops.append(op)
                if op.bits:
                    self._turned.pop(qubit, None)
            elif name == "relax":
                self._relaxing[qubit] = now
            elif name == "hold":
                self._relax(qubit, now)
                del self._relaxing[qubit]
            else:
                self._gate(op, now)
        return self._ops

    def _readout(self, op: Op, now: float) -> None:
        """A measured qubit decays meanwhile. Any readout turns and dephases the qubits near it."""
        chip, (read,) = self._chip, op.qubits
        if op.params and (ratio := chip.qubits[read].readout_decay) and read not in self._ground:
            self._couple(read, now)
            self._ops.append(Op("delay", op.qubits, (ratio * op.params[0] * self._dt,), "s"))
        for qubit in chip.within_two[read]:
            if qubit in self._turned:
                own = chip.qubits[qubit]
                if own.readout_phase:
                    self._ops.append(Op("rz", (qubit,), (-own.readout_phase,)))
                if own.readout_dephasing and qubit in chip.neighbours[read]:
                    self._ops.append(Op("dephase", (qubit,), (own.readout_dephasing,)))

    def _gate(self, op: Op, now: float) -> None:
        name, qubits = op.name, op.qubits
        # The calibration of a two-qubit gate absorbs the ZZ between its own qubits.
        pair, absorbed = (min(qubits), max(qubits)), 0.0
        if len(qubits) == 2 and self._chip.zz(*pair):
            absorbed = self._table.length(op) / 2
            self._coupled[pair] = self._coupled.get(pair, 0.0) + absorbed
        commutes = name in ("cz", "rzz")
        for qubit in qubits:
            self._couple(qubit, now, _SMALL_PHASE if commutes and qubit not in self._ground else 0.0)
            if not commutes and name not in RESETS:
                self._turn(qubit, now, lump=name != "x")
        if absorbed:
            self._coupled[pair] += absorbed
        self._ops.append(op)
        for qubit in qubits:
            self._ground.discard(qubit)
            if name in RESETS:
                self._turned.pop(qubit, None)
                own = self._chip.qubits[qubit]
                if not (op.value or own.reset_error or own.thermal_population):
                    self._ground.add(qubit)
            elif name not in self._diagonal and qubit not in self._turned:
                self._turned[qubit] = self._exposed[qubit] = now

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
        if qubit not in self._turned:
            return
        elapsed, self._turned[qubit] = now - self._turned[qubit], now
        if elapsed and (detuning := self._chip.qubits[qubit].detuning):
            self._ops.append(Op("rz", (qubit,), (-math.tau * detuning * elapsed * self._dt,)))
        if qubit in self._drifting and now - self._exposed[qubit] > lump * self._drifting[qubit]:
            start = self._exposed[qubit]
            moments = (self._drifted.get(qubit, start), start, now)
            self._ops.append(Op("drift", (qubit,), tuple(moment * self._dt for moment in moments)))
            self._exposed[qubit] = self._drifted[qubit] = now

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
        small = phase * seconds < _NEGLIGIBLE[self._sliced] * self._chip.qubits[qubit].t1
        if may_wait and small and near and phase < _SMALL_PHASE:
            return
        self._relaxing[qubit] = now
        if small:
            self._ops.append(Op("delay", (qubit,), (seconds,), "s"))
        elif not self._sliced and len(near) <= _WIDEST_DECAY:
            self._ops.append(Op("decay", (qubit, *(each[0] for each in near)), (seconds, *behind, *during)))
        else:
            count = math.ceil(max(map(abs, during)) / SLICE_PHASE)
            if count > MAX_SLICES:
                raise InputError("ZZ this strong for this long is too much to simulate. Lower either.")
            for index in range(count):
                for _, edge, rate in near:
                    self._phase(edge, rate, start + length * (index + 0.5) / count)
                self._ops.append(Op("delay", (qubit,), (seconds / count,), "s"))

    def catch_up(self, qubits: Iterable[int], now: float) -> list[Op]:
        """Write all that is owed to `qubits`, after the operations that were returned last."""
        for qubit in qubits:
            if qubit in self._relaxing:
                self._relax(qubit, now)
            self._couple(qubit, now)
            self._turn(qubit, now)
        return self._ops

    def fork(self) -> Self:
        other = copy.copy(self)
        for name in ("_ground", "_relaxing", "_coupled", "_turned", "_exposed", "_drifted"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def start(self, now: float) -> Self:
        """Count ZZ from this moment, and not from zero."""
        self._coupled = {edge: now for edges in self._edges.values() for _, edge, _ in edges}
        return self

    def join(self, forks: Sequence[Self], qubits: Collection[int], now: float) -> None:
        """Go on from forks that have each caught up on `qubits`, whichever of them was taken."""
        self._ground = set.intersection(*(fork._ground for fork in forks))
        for qubit in qubits:
            self._coupled |= {edge: now for _, edge, _ in self._edges[qubit]}
            self._turned.pop(qubit, None)
            if any(qubit in fork._turned for fork in forks):
                self._turned[qubit] = self._exposed[qubit] = self._drifted[qubit] = now
            if qubit in forks[0]._relaxing:
                self._relaxing[qubit] = now

    def _conditional(self, op: Op, now: float) -> None:
        own = [qubit for qubit in op.qubits if qubit in self._edges]
        self.catch_up(own, now)
        forks, branches = [self.fork() for _ in op.branches], []
        length = self._table.length(op)
        for fork, branch in zip(forks, op.branches, strict=True):
            if rest := length - self._table.end(branch):
                branch = (*branch, Op("barrier", op.qubits), *(Op("delay", (q,), (rest,)) for q in own))
            events = self._table.events(branch)
            fork._relaxing.clear()  # The other qubits relax outside the conditional.
            fork.through(events, now)
            branches.append(tuple(fork.catch_up(own, now + length)))
        self.join(forks, own, now + length)
        self._ops.append(op._replace(branches=tuple(branches)))
