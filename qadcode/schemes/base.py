"""What the search asks of a way to store a qubit. Nothing above this layer knows any one of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from qadcode.circuits.program import Program
from qadcode.devices.model import Device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.errors import InputError

ROUNDS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64)
"""The numbers of rounds that an automatic choice is made from."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What a design is wanted for. None leaves a choice open."""

    time: float
    protocol: str | None = None
    rounds: int | None = None
    qubits: tuple[int, ...] | None = None
    decoupling: Decoupling | None = None
    homes: frozenset[int] | None = None
    """The qubits that may be home."""
    blind: bool = False
    """Expect detuning that the device does not state, so that a prediction cannot show what an echo gains."""
    plain: bool = False
    """Do without any echo of the scheme's own."""

    def allows_home(self, qubit: int) -> bool:
        return self.homes is None or qubit in self.homes


class Target(NamedTuple):
    """What angles are fitted for: the highest F + price·ln P, with P no lower than the floor."""

    floor: float = 0.0
    price: float = 0.0


@dataclass(frozen=True)
class Shape:
    """A scheme's place on a chip, and its form there. A subclass may add roles, weights or angles.

    Shapes are hashed and stored, so their fields are numbers, text, tuples and frozen dataclasses of those.
    """

    qubits: tuple[int, ...]
    """Every qubit that is used. The first is home: the state is prepared there, and read there at the end."""
    protocol: str | None = None
    echo: str | None = None
    """The name of an echo that the shape has in place of decoupling pulses."""
    variant: str | None = None
    """What else a reader of the result should know of this shape, in a few words."""


S = TypeVar("S", bound=Shape)


@dataclass(frozen=True)
class Design(Generic[S]):
    """All that is chosen about storing a qubit."""

    scheme: "Scheme[S]"
    shape: S
    rounds: int = 0
    decoupling: Decoupling = field(default_factory=Decoupling)
    trim: float = 0.0
    """The angle of a last RZ on the home qubit. The search sets it."""
    parts: tuple["Design[Any]", ...] = ()
    """The two blocks of a Bell pair. Its own shape then only lists and describes them."""


class Guess(NamedTuple):
    """A quick estimate of the six-state mean. It only says what to evaluate first, and is never reported."""

    infidelity: float
    success: float


class Candidate(NamedTuple):
    design: Design[Any]
    guess: Guess


class Scheme(ABC, Generic[S]):
    """A way to store one qubit. A module of this package offers one by naming it `SCHEME`.

    It supplies `program`, and either `shapes` and `guess`, or `candidates` if it can guess many at once.
    """

    name: str
    path: str | None = None
    """The user's file that it was made from, if any."""
    fingerprint: str | None = None
    """Tells it from other codes of the same name, where its name does not."""
    protocols: ClassVar[tuple[str, ...]] = ()
    blind_sequence: ClassVar[str] = "none"
    """The decoupling that it starts with where qubits need an echo."""
    decouples: ClassVar[bool] = True
    """Whether pulses during its waits can help at all."""

    @abstractmethod
    def program(self, device: Device, design: Design[S], time: float) -> Program:
        """Encode the home qubit, store it, and decode it again.

        Gates are one-qubit gates, and CZ or CX on a coupler. Each `wait` has its share of the storage time
        as its parameter. A shot is rejected by a 1 in a register `flag*`, or by the program's `reject`.
        """

    def shapes(self, device: Device, goal: Goal) -> Sequence[S]:
        """Its places on the chip, and its forms there. If there is none, an InputError says why."""
        raise NotImplementedError

    def guess(self, device: Device, shape: S, goal: Goal) -> Guess:
        """A closed-form estimate, at the goal's number of rounds."""
        raise NotImplementedError

    def round_counts(self, device: Device, shape: S, goal: Goal) -> Sequence[int]:
        """The numbers of rounds that the shape can run, rising. A scheme without rounds has only 0."""
        return (0,)

    def candidates(self, device: Device, goal: Goal) -> Iterable[Candidate]:
        """Designs for the whole range of acceptance. If there is none, an InputError says why.

        A design whose angles can trade F for P comes several times, with guesses along that trade.
        """
        for shape in self.shapes(device, goal):
            for rounds in self.round_counts(device, shape, goal):
                own = replace(goal, rounds=rounds) if rounds else goal
                yield Candidate(Design(self, shape, rounds), self.guess(device, shape, own))

    def fitted(self, device: Device, design: Design[S], goal: Goal, target: Target) -> Candidate | None:
        """The design with angles for this time and target, if it has any to fit."""
        return None

    def variants(self, device: Device, design: Design[S], goal: Goal) -> Iterable[Design[S]]:
        """Small changes to a good design that the guess cannot tell from it."""
        return ()

    def leaves_phase(self, design: Design[S]) -> bool:
        """Whether ZZ may leave a logical phase, which the search then measures and trims."""
        return True

    def remarks(self, device: Device, design: Design[S], time: float) -> Iterable[str]:
        """Sentences for the notes of a result that holds this design."""
        return ()

    def alternatives(self) -> Sequence["Scheme[Any]"]:
        """The schemes among which asking for this one chooses."""
        return (self,)


def require_usable(device: Device, qubits: Iterable[int]) -> None:
    for qubit in qubits:
        if qubit not in device.usable:
            known = qubit in range(device.num_qubits)
            reason = "has no complete calibration, or does not work" if known else "does not exist"
            raise InputError(f"Qubit {qubit} of {device.name} {reason}. Choose another.")
