import pytest

from qadcode.circuits.rounds import Layout, logical_rounds, time_shares

ARMS = ((1, 2), (3, 4))


@pytest.mark.parametrize("arms", [1, 2])
@pytest.mark.parametrize("rounds", [4, 6, 8, 10])
def test_an_echo_balances_each_arm_against_itself(arms, rounds):
    shares = time_shares("echo", rounds, [1.4, 1.0][:arms])
    balance, sign = dict.fromkeys(ARMS[:arms], 0.0), 1
    for op in logical_rounds("echo", Layout(0, ARMS[:arms]), shares, [0] * rounds).ops:
        if op.name == "x":
            sign = -sign
        elif op.name == "wait":
            balance[op.qubits[1:]] += sign * op.params[0]
    assert sum(shares) == pytest.approx(1)
    assert list(balance.values()) == pytest.approx([0] * arms)
    assert sign == 1
