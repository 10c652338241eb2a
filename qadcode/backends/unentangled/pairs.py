"""Gates on separate pairs of qubits, with no wait between them.

It leaves out detunings and ZZ. They do little in the 2 µs of `cz_cycles`, whose pulses scramble them.
"""

from collections.abc import Sequence

import numpy as np

from qadcode.backends.unentangled.chip import TO_PAULI, Chip, refuse
from qadcode.circuits.program import Op
from qadcode.devices.noise.channels import Real


def pair_chances(chip: Chip, gates: Sequence[Op]) -> dict[tuple[int, ...], Real]:
    """For each pair, the chances that it ends in |00>, |01>, |10> and |11>."""
    pairs = dict.fromkeys(op.qubits for op in gates if len(op.qubits) == 2)
    pair_of = {qubit: pair for pair in pairs for qubit in pair}
    if len(pair_of) < 2 * len(pairs) or any(
        op.qubits[0] not in pair_of or op.bits or op.name == "delay" for op in gates
    ):
        raise refuse("two-qubit gates must keep to separate pairs, with only gates between them")
    vectors = chip.start @ TO_PAULI.T
    # A pair's Pauli vector is held as a matrix, with a row for each Pauli of its first qubit.
    states = {pair: np.outer(*(vectors[chip.row[qubit]] for qubit in pair)) for pair in pairs}
    for op in gates:
        pair, transfer = pair_of[op.qubits[0]], chip.transfer(op)
        if len(op.qubits) == 2:
            states[pair] = (transfer @ states[pair].ravel()).reshape(4, 4)
        else:
            states[pair] = transfer @ states[pair] if op.qubits[0] == pair[0] else states[pair] @ transfer.T
    return {pair: (TO_PAULI.T @ state @ TO_PAULI).ravel() / 4 for pair, state in states.items()}
