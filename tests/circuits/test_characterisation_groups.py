from hypothesis import given
from hypothesis import strategies as st

from qadcode.circuits.characterisation import lone_groups, pair_groups, zz_groups
from qadcode.devices import load_device

pairs = st.sets(st.frozensets(st.integers(0, 7), min_size=2, max_size=2))


@given(pairs, st.sets(st.integers(0, 7), min_size=1))
def test_on_any_map_every_qubit_and_coupler_is_measured_once_and_undisturbed(edges, qubits):
    neighbours = {q: {other for edge in edges if q in edge for other in edge} - {q} for q in range(8)}
    groups = lone_groups(neighbours, qubits)
    assert sorted(qubit for group in groups for qubit in group) == sorted(qubits)
    assert not any(edge <= set(group) for group in groups for edge in edges)
    measured = []
    for probes, excited in zz_groups(neighbours, groups):
        assert not any(edge <= set(probes) for edge in edges)
        assert not set(probes) & set(excited)
        for probe in probes:
            (partner,) = neighbours[probe] & set(excited)
            measured.append(sorted((probe, partner)))
    assert sorted(measured) == sorted(sorted(edge) for edge in edges if edge <= qubits)


def test_heavy_hex_takes_two_groups_of_each_kind():
    device = load_device("fake_boston")
    groups = lone_groups(device.neighbours, device.usable)
    assert (len(groups), len(zz_groups(device.neighbours, groups))) == (2, 2)


@given(pairs)
def test_every_coupler_gets_its_gates_once_and_no_qubit_is_in_two_pairs(edges):
    groups = pair_groups([tuple(edge) for edge in edges])
    assert sorted(sorted(pair) for group in groups for pair in group) == sorted(map(sorted, edges))
    assert all(len({qubit for pair in group for qubit in pair}) == 2 * len(group) for group in groups)
