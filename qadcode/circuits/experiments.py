"""Whole experiments with perfect gates: prepare, encode, damp, recover, undo, measure.

A `delay` on each data qubit marks where the damping acts. The transpiler would drop an identity gate.
"""

from functools import lru_cache
from pathlib import Path

from qiskit import QuantumCircuit

from qadcode.circuits import three_qubit
from qadcode.circuits.code_circuits import CodeCircuits
from qadcode.circuits.program import Op, Program, to_circuit, to_program
from qadcode.circuits.rounds import (
    THREE_QUBIT,
    Layout,
    logical_rounds,
    measure,
    parse_protocol,
    parse_rounds,
    placed,
    prepare,
    unprepare,
)
from qadcode.errors import InputError
from qadcode.states import ENTANGLED, StateLike, parse_state
from qadcode.theory import Code, FamilyCode
from qadcode.theory.catalogue import labelled_codes
from qadcode.units import parse_gamma


def get_circuits(
    code: str | Path | Code | CodeCircuits, recovery: str | None = None, min_success: float | None = None
) -> CodeCircuits:
    """The circuits of a built-in code, a code file or a Code, with its own recovery or the one named."""
    if isinstance(code, CodeCircuits):
        if recovery is not None or min_success is not None:
            raise InputError(f"The circuits of {code.name} hold their recovery already. Name none.")
        return code
    (found,) = labelled_codes([code])
    if isinstance(found, FamilyCode) and recovery in (None, "probabilistic") and min_success is None:
        if found.name == THREE_QUBIT:
            return CodeCircuits(THREE_QUBIT, 1, three_qubit.encoder(), three_qubit.paper_round)
        from qadcode.circuits.family import family_circuits

        return family_circuits(found)
    from qadcode.circuits.generic import generic_circuits

    return generic_circuits(found, recovery, min_success)


def _damp(qubits: range | tuple[int, ...]) -> list[Op]:
    return [Op("delay", (qubit,), (1,), "us") for qubit in qubits]


@lru_cache(maxsize=1)
def _paper_body(scheme: CodeCircuits, gamma: float, rounds: int) -> tuple[Program, int]:
    recovery = scheme.recovery(gamma)
    one_round, width = to_program(recovery), recovery.num_qubits
    ops = list(to_program(scheme.encoder).ops)
    registers: dict[str, int] = {}
    for index in range(rounds):
        names = {name: f"{name}{index if rounds > 1 else ''}" for name in one_round.registers}
        sizes = one_round.registers.items()
        registers |= {names[name]: size for name, size in sizes}
        bits = {(name, i): (names[name], i) for name, size in sizes for i in range(size)}
        ops += [*_damp(range(scheme.encoder.num_qubits)), *placed(one_round.ops, range(width), bits)]
    return Program([*ops, *to_program(scheme.encoder.inverse()).ops], registers), width


def _decoded_body(protocol: str, gamma: float, rounds: int) -> tuple[Program, int]:
    layout = Layout(0, ((1, 2),), three_qubit.ANCILLA if protocol == "filter" else None)
    body = logical_rounds(protocol, layout, [1 / rounds] * rounds, [gamma] * rounds)
    ops = [new for op in body.ops for new in (_damp(op.qubits) if op.name == "wait" else [op])]
    return Program(ops, body.registers), len(layout.qubits)


def rounds_for(protocol: str, rounds: int | None) -> int:
    """The given number of rounds, or else the fewest that the protocol allows."""
    return parse_rounds((2 if protocol == "echo" else 1) if rounds is None else rounds, protocol)


def experiment_program(
    scheme: CodeCircuits, protocol: str, gamma: float, state: StateLike, rounds: int
) -> Program:
    if protocol == "paper":
        (body, width), measured = _paper_body(scheme, gamma, rounds), list(range(scheme.encoder.num_qubits))
    elif scheme.recovery is three_qubit.paper_round:
        (body, width), measured = _decoded_body(protocol, gamma, rounds), [0]
    else:
        raise InputError(
            f"The {protocol} protocol is for {THREE_QUBIT} with its own recovery. Drop it for {scheme.name}."
        )
    if state == ENTANGLED:
        references = range(width, width + scheme.k)
        first = [op for q, r in enumerate(references) for op in (Op("h", (r,)), Op("cx", (r, q)))]
        last, measured = first[::-1], [*measured, *references]
    else:
        first = [prepare(parse_state(state), qubit) for qubit in range(scheme.k)]
        last = [unprepare(parse_state(state), qubit) for qubit in range(scheme.k)]
    readout = [measure(qubit, "out", index) for index, qubit in enumerate(measured)]
    return Program([*first, *body.ops, *last, *readout], {**body.registers, "out": len(measured)})


def experiment(
    gamma: float,
    state: StateLike = "0",
    *,
    code: str | Path | Code | CodeCircuits = THREE_QUBIT,
    protocol: str = "paper",
    rounds: int | None = None,
    recovery: str | None = None,
    min_success: float | None = None,
) -> QuantumCircuit:
    """The circuit that `qadcode run` runs.

    A shot is accepted when every register `flag*` is zero, and is a hit when `out` is zero too.

    Args:
        gamma: The damping strength that the recovery is set for.
        state: The state of each logical qubit. "entangled" pairs each with a reference that is not damped.
        code: A name, a code file or a `Code`.
        protocol: "paper", or for ad-3-1 also "filter" or "echo".
        rounds: How often damping and recovery repeat. By default once, or twice for echo.
        recovery: One of those in `theory.recovery_operators`. By default the code's own.
        min_success: The probability with which the optimal recovery accepts a round.
    """
    scheme, rounds = get_circuits(code, recovery, min_success), rounds_for(parse_protocol(protocol), rounds)
    program = experiment_program(scheme, protocol, parse_gamma(gamma), state, rounds)
    circuit = to_circuit(program, program.qubits[-1] + 1)
    labels = scheme.labels(protocol)
    circuit.name = labels["protocol"] or labels["recovery"]
    label = ENTANGLED if state == ENTANGLED else parse_state(state).label
    circuit.metadata = labels | {"state": label, "time": None, "rounds": rounds}
    return circuit
