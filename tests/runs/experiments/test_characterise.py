import itertools
import json
import math

import numpy as np
import pytest
from toys import JUNCTION, toy_device

from qadcode.analysis.characterisation.fitting import ChipFits
from qadcode.backends.ibm.limits import Load, check_circuit
from qadcode.cli.collected import present
from qadcode.devices import load_device, plausible_chip
from qadcode.errors import InputError, QadcodeError, QadcodeWarning
from qadcode.plots.characterisation import plot_characterisation
from qadcode.runs.experiments.characterise import characterise, plan_characterisation
from qadcode.runs.results.characterisation import _circuits, characterisation_of
from qadcode.runs.store.folder import Store
from qadcode.text.characterisation import qubit_table, summary_lines

TOY = toy_device(t1=250e-6, t2=300e-6, error=0.005)


def changed(device, qubits=(), zz=()):
    """`qubits` maps an index to new values, and `zz` lists a value for each coupler."""
    shifts = dict(enumerate(zz))
    return device.with_fields(
        qubits={i: qubit.model_copy(update=dict(qubits).get(i, {})) for i, qubit in device.qubits.items()},
        couplers=tuple(
            c.model_copy(update={"zz": shifts.get(i, c.zz)}) for i, c in enumerate(device.couplers)
        ),
    )


def misses(found, chip, name):
    """Each estimate minus the truth, and its standard error."""

    def truth(key):
        if name == "zz":
            return chip.zz(*key)
        if name == "error_factor":
            return chip.gates["cz", key].error / chip.gates["cz", key].reported_error
        return (
            chip.qubits[key].measure.error
            if name == "readout_error"
            else getattr(chip.qubits[key], name) or 0
        )

    return np.array(
        [(value - truth(key), error or 0) for key, (value, error) in found.values(name).items()]
    ).T


@pytest.fixture(scope="module")
def pittsburgh():
    """A plausible chip, whose state errors, readouts and CZ errors also differ from place to place."""
    chip, random = plausible_chip("fake_pittsburgh", 5), np.random.default_rng(5)

    def own(qubit):
        reset, start, readout, decay, loss = np.exp(random.normal(0, [0.7, 0.7, 0.3, 0.3, 0.7]))
        measure = qubit.measure.model_copy(update={"error": min(qubit.measure.error * readout, 0.3)})
        disturbed = {
            "readout_decay": 1.5 * decay,
            "readout_dephasing": 0.003 * loss,
            "readout_phase": random.normal(0, 0.1),
        }
        return {"reset_error": 0.008 * reset, "init_error": 0.004 * start, "measure": measure, **disturbed}

    chip = changed(chip, {index: own(qubit) for index, qubit in chip.qubits.items()})
    factors = np.exp(random.normal(0.3, 0.25, (156, 156)))
    chip = chip.with_fields(
        couplers=tuple(c.with_error_factor(factors[min(c.qubits), max(c.qubits)]) for c in chip.couplers)
    )
    return characterise("fake_pittsburgh", actual=chip, seed=2), chip


@pytest.mark.parametrize(
    ("name", "typical"),
    [
        *(("t1", 6e-6), ("t2", 12e-6), ("detuning", 60), ("detuning_spread", 80), ("zz", 130)),
        *(("reset_error", 1e-3), ("init_error", 1e-3), ("readout_error", 7e-4)),
        *(("readout_phase", math.radians(0.15)), ("readout_dephasing", 1.2e-3), ("readout_decay", 0.16)),
        ("error_factor", 0.3),
    ],
)
def test_a_whole_chip_is_found_with_honest_uncertainties(pittsburgh, name, typical):
    miss, error = misses(*pittsburgh, name)
    assert len(miss) >= 150
    assert np.median(error) < typical
    assert 0.56 < np.mean(np.abs(miss) < error) < 0.8
    assert np.mean(np.abs(miss) < 1.96 * error) > 0.89
    assert abs(np.mean(miss / error)) < 0.3


def test_the_largest_zz_is_found_and_nothing_is_invented(pittsburgh):
    found, chip = pittsburgh
    worst = max(chip.couplers, key=lambda coupler: abs(coupler.zz or 0))
    assert abs(worst.zz) > 200e3
    assert found.device.zz(*worst.qubits) == pytest.approx(worst.zz, abs=1e3)
    assert sum(bool(q.parity_beat or q.thermal_population) for q in found.device.qubits.values()) <= 2
    assert found.qpu_seconds <= 40


@pytest.mark.parametrize(("name", "rep_delay"), [("fake_kolkata", 500e-6), ("fake_boston", 250e-6)])
def test_the_plan_is_one_job_that_ibm_takes_within_40_seconds(name, rep_delay):
    device = load_device(name)
    plan, shots, seconds = plan_characterisation(
        device, qubits=sorted(device.usable)[:12], rep_delay=rep_delay
    )
    for task in plan.tasks:
        check_circuit(task.program, device)
    load = sum((Load.of(task.program, device, shots, rep_delay) for task in plan.tasks), Load())
    assert load.seconds == pytest.approx(seconds)
    assert 39 < seconds <= 40
    assert load.excess(300) is None
    assert len({task.key for task in plan.tasks}) == len(plan.tasks)
    resets = {op.name for op in plan.tasks[0].program.ops} & {"reset", "reset_2"}
    assert resets == {"reset_2" if name == "fake_boston" else "reset"}


def test_no_frequency_aliases_and_each_has_its_sign():
    detunings = [*np.linspace(-60e3, 60e3, 23), 140e3]
    shifts = [*np.geomspace(1e3, 500e3, 23) * (-1) ** np.arange(23)]
    line = toy_device([(i, i + 1) for i in range(23)], t1=250e-6, t2=300e-6, error=0.005)
    chip = changed(line, {i: {"detuning": each} for i, each in enumerate(detunings)}, shifts)
    found = characterise(line, actual=chip, seed=2)
    assert not found.failed
    assert np.abs(misses(found, chip, "detuning")[0]).max() < 120
    assert np.abs(misses(found, chip, "zz")[0]).max() < 400
    assert all(coupler.zz_signed for coupler in found.device.couplers)


def test_a_large_readout_phase_keeps_its_turns_and_a_quiet_chip_has_none():
    phases = np.radians([-80, -40, 0, 25, 50, 85])
    line = toy_device([(i, i + 1) for i in range(5)], t1=250e-6, t2=300e-6, error=0.005)
    chip = changed(line, {i: {"readout_phase": each, "detuning": 5e4} for i, each in enumerate(phases)})
    found = characterise(line, actual=changed(chip, {2: {"readout_dephasing": 0.2}}), seed=2).device.qubits
    assert [qubit.readout_phase for qubit in found.values()] == pytest.approx(phases, abs=0.03)
    assert [qubit.readout_dephasing for qubit in found.values()] == pytest.approx(
        [0, 0, 0.2, 0, 0, 0], rel=0.2, abs=0.003
    )
    quiet = characterise(line, seed=2).device.qubits.values()
    assert max(abs(qubit.readout_phase) for qubit in quiet) < math.radians(0.3)
    assert max(qubit.readout_dephasing for qubit in quiet) < 1e-3


def test_a_coupler_that_has_gone_bad_is_found_and_the_others_are_as_calibrated():
    couplers = (TOY.couplers[0].with_error_factor(8), *TOY.couplers[1:])
    found = characterise(TOY, actual=TOY.with_fields(couplers=couplers), seed=1, shots=4000)
    assert [c.error for c in found.device.couplers] == pytest.approx([c.error for c in couplers], rel=0.3)
    assert found.to_dict()["couplers"][0]["error_factor"] == pytest.approx(8, rel=0.15)


def test_a_qubit_on_its_own_has_no_readout_phase():
    lone = TOY.with_fields(qubits={0: TOY.qubits[0]})
    own = characterise(lone, seed=1).device.qubits[0]
    assert (own.readout_phase, own.readout_dephasing, own.calibrated_t1) == (None, None, 250e-6)


def test_a_beat_and_a_warm_chip_are_told_from_what_they_resemble():
    beats = [0, 2.5e3, 4e3, 9e3, 20e3, 0]
    values = {"detuning": -11e3, "detuning_spread": 800, "thermal_population": 0.04, "init_error": 0.03}
    chip = changed(TOY, {i: values | {"parity_beat": beat} for i, beat in enumerate(beats)}, [70e3] * 5)
    found = characterise(TOY, actual=chip, seed=3, shots=8000)
    assert [q.parity_beat for q in found.device.qubits.values()] == pytest.approx(beats, abs=100)
    for name in (
        "t1",
        "t2",
        "detuning",
        "detuning_spread",
        "thermal_population",
        "init_error",
        "readout_error",
        "zz",
    ):
        miss, error = misses(found, chip, name)
        assert len(miss) >= 5
        assert np.all(np.abs(miss) < 3.5 * error), name


def test_a_triangle_without_reset():
    triangle = toy_device([(0, 1), (1, 2), (0, 2)], t1=100e-6, t2=80e-6, reset=False)
    found = characterise(triangle, actual=changed(triangle, zz=[5e3, -8e3, 20e3]), seed=4)
    assert [coupler.zz for coupler in found.device.couplers] == pytest.approx([5e3, -8e3, 20e3], abs=600)
    assert not found.values("reset_error")


def test_qubits_that_never_decay_are_not_given_up():
    found = characterise(toy_device(), seed=4)
    assert not found.failed
    assert min(qubit.t2 for qubit in found.device.qubits.values()) > 0.1


def test_a_failed_fit_takes_its_qubit_out_of_use_with_a_note():
    chip = changed(TOY, {1: {"t1": 1e-6, "t2": 1e-6}, 3: {"detuning": 4e5, "detuning_spread": 1e6}})
    chip = chip.with_fields(qubits={i: qubit for i, qubit in chip.qubits.items() if i != 5})
    found = characterise(TOY, actual=chip, seed=5)
    assert set(found.device.qubits) == {0, 2, 4}
    assert [("T1" in found.failed[1]), "detuning" in found.failed[3], "readout" in found.failed[5]] == [
        True
    ] * 3
    assert "Out of use: qubit 5 because its readout does not tell |0> from |1>." in found.notes
    for seed in (2, 4):
        with pytest.raises(QadcodeError, match="No qubit could be characterised"):
            characterise(TOY, actual=chip, qubits=[1, 5], seed=seed)


@pytest.mark.parametrize(("shots", "readout"), [(2000, 0.005), (100, 0.2)])
def test_a_decay_that_is_over_before_the_first_wait_is_not_fitted_to_noise(shots, readout):
    """The first waits are 20 and 36 µs."""
    line = toy_device([(i, i + 1) for i in range(29)], t1=250e-6, t2=300e-6, error=0.005)
    measure = line.qubits[0].measure.model_copy(update={"error": readout})
    short = {i: {"t1": 1e-6, "t2": 1e-6} if i % 2 else {"t2": 5e-6} for i in range(2, 30)}
    chip = changed(line, {i: each | {"measure": measure} for i, each in short.items()})
    found = characterise(line, actual=chip, shots=shots, seed=1)
    assert set(found.device.qubits) == {0, 1}
    assert all("may be too short" in each or "readout" in each for each in found.failed.values())


def test_given_qubits_leave_the_others_out_of_use_and_their_zz_as_reported():
    found = characterise("fake_manila", qubits=[2, 1], seed=6)
    assert set(found.device.qubits) == {1, 2}
    assert {frozenset(c.qubits) for c in found.device.couplers if c.zz_signed} == {frozenset((1, 2))}
    assert found.device.zz(0, 1) == load_device("fake_manila").zz(0, 1)
    assert found.notes == ("Out of use: qubits 0, 3, 4, each because it was not measured.",)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    chip = changed(plausible_chip(TOY, 1), zz=[4e3] * 5)
    arguments = {"actual": chip, "seed": 7, "out": tmp_path_factory.mktemp("chip")}
    return characterise(TOY.with_fields(name="ibm_toy"), **arguments), arguments


def test_the_folder_holds_the_profile_and_the_fit_never_sees_the_truth(stored):
    found, arguments = stored
    assert load_device(arguments["out"]) == load_device(found.profile) == found.device
    assert found.device.name == "ibm_toy (simulated)"
    run = Store(arguments["out"]).read()
    assert run.actual == arguments["actual"]
    assert characterisation_of(run.model_copy(update={"actual": None})).device == found.device
    with pytest.raises(InputError, match=r"1 of the .* circuits .* no counts yet"):
        characterisation_of(run.model_copy(update={"outcomes": run.outcomes[1:]}))


def test_a_run_without_the_circuits_for_readouts_and_gates_still_opens(stored):
    """Release 0.2 had none."""
    found, run = stored[0], Store(stored[1]["out"]).read()
    tasks = tuple(
        task for task in run.tasks if task.label.protocol not in ("crosstalk", "readout-decay", "cz")
    )
    older = characterisation_of(run.model_copy(update={"tasks": tasks}))
    assert older.values("t2") == found.values("t2")
    assert (len(older.values("readout_phase")), len(found.values("readout_phase"))) == (0, 6)


def test_counts_that_follow_no_decay_are_not_believed(stored):
    run = Store(stored[1]["out"]).read()
    circuits = _circuits(run)
    early, late = (
        pick((c for c in circuits if c.protocol == "t1"), key=lambda c: c.time) for pick in (min, max)
    )
    swapped = [c._replace(counts=early.counts) if c is late else c for c in circuits]
    assert set(ChipFits(swapped, run.device).failed.values()) == {"its relaxation does not follow the model"}


def test_the_same_call_again_keeps_an_edited_profile_and_another_is_refused(stored):
    found, arguments = stored
    text = found.profile.read_text()
    found.profile.write_text(text + "# mine\n")
    named = TOY.with_fields(name="ibm_toy")
    assert characterise(named, **arguments | {"seed": None}).device == found.device
    assert found.profile.read_text().endswith("# mine\n")
    for name, value in {"seed": 8, "actual": TOY, "qubits": [0], "shots": 200}.items():
        with pytest.raises(InputError, match=f"holds another run .*{name}: "):
            characterise(named, **arguments | {name: value})


def test_someone_elses_profile_is_not_lost(tmp_path):
    (tmp_path / "device.toml").write_text("mine")
    with pytest.warns(QadcodeWarning, match="device-old-1"):
        found = characterise(TOY, qubits=[0], shots=200, seed=1, out=tmp_path)
    assert ((tmp_path / "device-old-1.toml").read_text(), load_device(tmp_path)) == ("mine", found.device)


def test_what_is_shown_is_what_was_found(stored, capsys):
    found, arguments = stored
    present(found, as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert (document["simulated"], document["qubits"][3]["t1"]) == (True, found.device.qubits[3].t1)
    assert 30 < document["qpu_seconds"] <= 40
    assert (arguments["out"] / "characterisation.png").stat().st_size > 50_000
    figure = plot_characterisation(found, qubit=3)
    assert figure.get_suptitle().startswith("Simulated")
    # The curve is the chip's own decay, within the fit's error.
    times, left = figure.axes[0].lines[1].get_data()
    assert left == pytest.approx(np.exp(-times * 1e-6 / arguments["actual"].qubits[3].t1), abs=0.03)


def test_the_summary_names_a_qubit_that_dropped():
    found = characterise(TOY, actual=changed(TOY, {4: {"t1": 100e-6, "t2": 100e-6}}), seed=1)
    counted, drift, _ = summary_lines(found)
    assert counted == "Simulated characterisation of toy: 6 of 6 qubits measured and usable."
    assert drift.endswith("It is below half on qubit 4.")
    assert [float(row[1]) for row in qubit_table(found)[2]] == pytest.approx([250] * 4 + [100, 250], rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"backend": "ibm_toy"}, "submit_characterisation"),
        ({"qubits": [6]}, "from 0 to 5"),
        ({"qubits": []}, "at least one qubit"),
        (
            {"backend": TOY.with_fields(qubits={0: TOY.qubits[0]}), "qubits": [1]},
            "Qubit 1 of toy is out of use",
        ),
        ({"shots": 5}, "shots must be"),
        ({"seed": math.pi}, "seed must be"),
        ({"actual": toy_device(JUNCTION[:-1])}, "does not have the qubits and couplers"),
        ({"backend": toy_device(list(itertools.combinations(range(12), 2)))}, "Name fewer qubits"),
    ],
)
def test_bad_input_names_its_mend(arguments, message):
    with pytest.raises(InputError, match=message):
        characterise(**{"backend": TOY} | arguments)
