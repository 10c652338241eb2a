"""One result, in each form in which users have it."""

import gzip
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Duration
from qiskit.circuit.classical import expr
from qiskit.primitives import BackendSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error
from qiskit_ibm_runtime import RuntimeEncoder, Sampler
from qiskit_ibm_runtime.results.quantum_program import QuantumProgramResult

import qadcode
from qadcode import InputError, QadcodeWarning
from qadcode.analysis import estimate
from qadcode.runs.importing import sources
from qadcode.runs.store.folder import Store
from qadcode.runs.store.qpy_files import qpy_bytes


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Three circuits whose flag register needs two bytes."""
    folder = tmp_path_factory.mktemp("exported")
    qadcode.run(0.05, states=["1", "+", "0"], protocol="filter", rounds=5, exact=True, export=folder)
    return folder


@pytest.fixture(scope="module")
def simulator():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.05), "delay")
    return AerSimulator(noise_model=noise, seed_simulator=1)


@pytest.fixture(scope="module")
def job(exported, simulator):
    return BackendSamplerV2(backend=simulator).run(Store(exported).circuits(), shots=150)


def tallies(result):
    return [(point.shots, point.accepted, point.hits) for point in result.points]


def by_hand(result):
    """Post-selection on Qiskit's own arrays, by register name."""
    found = []
    for pub in result:
        kept = ~pub.data.flag.array.any(axis=-1)
        found.append((len(kept), kept.sum(), (kept & ~pub.data.out.array.any(axis=-1)).sum()))
    assert len(set(found)) == len(found)
    return found


def joined(result):
    return [pub.join_data().get_counts() for pub in result]


def bools(pub):
    return {name: bits.to_bool_array("little") for name, bits in pub.data.items()}


def rest(result):
    def register(bits):
        return {"samples": [hex(int(each, 2)) for each in bits.get_bitstrings()], "num_bits": bits.num_bits}

    pubs = [{"data": {n: register(b) for n, b in p.data.items()}, "metadata": p.metadata} for p in result]
    return {"results": pubs[::-1], "metadata": {"version": 2}}


def sent(result):
    return {"post_processor": {"circuits_metadata": [pub.metadata["circuit_metadata"] for pub in result]}}


def executor_json(result, model):
    result = list(result)[::-1]
    items = [{n: model.from_numpy(b).model_dump() for n, b in bools(pub).items()} for pub in result]
    data = [{"results": item, "metadata": {}} for item in items]
    return {"schema_version": "v2.0", "data": data, "metadata": {}, "passthrough_data": sent(result)}


def twirled(pub):
    found = {name: bits.reshape(3, 50, -1) for name, bits in bools(pub).items()}
    flips = np.random.default_rng(0).random((3, 1, found["flag"].shape[-1])) < 0.5
    return found | {"flag": found["flag"] ^ flips, "measurement_flips.flag": flips}


def reordered(pub):
    return SamplerPubResult(DataBin(**dict(reversed(list(pub.data.items())))), pub.metadata)


IN_PYTHON = {
    "pubs in another order": lambda r: [r[2], r[0], r[1]],
    "registers in another order": lambda r: list(map(reordered, r)),
    "two jobs": lambda r: [PrimitiveResult([r[2]]), PrimitiveResult([r[1], r[0]])],
    "data alone": lambda r: [pub.data for pub in r],
    "join_data": lambda r: [pub.join_data() for pub in r],
    "whole numbers": lambda r: [pub.join_data().get_int_counts() for pub in r],
    "Executor": lambda r: QuantumProgramResult([bools(pub) for pub in r]),
    "Executor twirled": lambda r: QuantumProgramResult([twirled(pub) for pub in r]),
    "Executor under a Sampler": lambda r: QuantumProgramResult(
        [bools(pub) for pub in list(r)[::-1]], passthrough_data=sent(list(r)[::-1])
    ),
}
AS_JSON = {
    "RuntimeEncoder": lambda r: r,
    "RuntimeEncoder on pubs": lambda r: list(r)[::-1],
    "RuntimeEncoder on Executor's items": lambda r: [bools(pub) for pub in r],
    "lists of bits": lambda r: [{n: b.tolist() for n, b in bools(pub).items()} for pub in r],
    "REST": rest,
    "Executor's REST, packed": lambda r: executor_json(r, CompressedTensorModel),
    "Executor's REST, plain": lambda r: executor_json(r, TensorModel),
    "bit strings": lambda r: [{n: b.get_bitstrings() for n, b in pub.data.items()} for pub in r],
    "beside a job id": lambda r: {"job_id": "example", "shots": 150, "counts": joined(r)},
    "from 0": lambda r: dict(reversed(list(enumerate(joined(r))))),
    "from 1": lambda r: dict(enumerate(joined(r), start=1)),
    "with metadata": lambda r: [
        {"metadata": pub.metadata["circuit_metadata"], "counts": own}
        for pub, own in zip(r, joined(r), strict=True)
    ][::-1],
}


def saved(path, content):
    path.write_text(json.dumps(content, cls=RuntimeEncoder))
    return path


@pytest.mark.parametrize("form", [*IN_PYTHON, *AS_JSON])
def test_every_form_gives_the_same_shots(exported, job, tmp_path, form):
    given = (IN_PYTHON | AS_JSON)[form](job.result())
    given = saved(tmp_path / "result.json", given) if form in AS_JSON else given
    assert tallies(qadcode.import_counts(exported, given)) == by_hand(job.result())


def test_the_jobs_of_each_way_to_run_circuits(exported, job, simulator):
    circuits = Store(exported).circuits()
    assert tallies(qadcode.import_counts(exported, job)) == by_hand(job.result())
    ibm = Sampler(simulator).run(circuits[::-1], shots=100)
    assert tallies(qadcode.import_counts(exported, ibm)) == by_hand(ibm.result())[::-1]
    direct = simulator.run(circuits[::-1], shots=100)
    registers = {register.name: register.size for register in circuits[0].cregs}
    wanted = [estimate(direct.result().get_counts(each), registers).hits for each in circuits]
    assert [point.hits for point in qadcode.import_counts(exported, direct).points] == wanted


def test_downloads_packed_and_unpacked(exported, job, tmp_path):
    result, folder = job.result(), tmp_path / "jobs"
    folder.mkdir()
    files = [
        saved(folder / "job-b-result.json", PrimitiveResult([result[0]])),
        saved(folder / "job-a-result.json", PrimitiveResult([result[2], result[1]])),
    ]
    info = saved(folder / "job-a-info.json", {"id": "a", "params": {"pubs": []}})
    with zipfile.ZipFile(tmp_path / "jobs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in (*files, info):
            archive.write(path, f"jobs/{path.name}")
    (tmp_path / "result.json.gz").write_bytes(gzip.compress(json.dumps(rest(result)).encode()))
    for given in (folder, files, tmp_path / "jobs.zip", str(tmp_path / "result.json.gz")):
        assert tallies(qadcode.import_counts(exported, given)) == by_hand(result)
    with pytest.raises(InputError, match="the same shots twice"):
        qadcode.import_counts(exported, [tmp_path / "jobs.zip", files[0]])
    with pytest.raises(InputError, match="holds no results"):
        qadcode.import_counts(exported, info)


def test_a_circuit_that_ran_twice_adds_up_and_a_users_own_is_left_out(exported, job):
    result = job.result()
    part = DataBin(**{name: bits.slice_shots(range(40)) for name, bits in result[0].data.items()})
    own = SamplerPubResult(DataBin(meas=BitArray.from_samples(["01"])), {"circuit_metadata": {}})
    with pytest.warns(QadcodeWarning, match="1 result.* left out"):
        found = qadcode.import_counts(exported, [*result, own, SamplerPubResult(part, result[0].metadata)])
    assert [point.shots for point in found.points] == [190, 150, 150]


def changed(result, **registers):
    return [{**dict(pub.data.items()), **registers} for pub in result]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda r: [{n: b.get_counts() for n, b in pub.data.items()} for pub in r], "no longer paired"),
        (lambda r: changed(r, out=r[0].data.out.slice_shots(range(9))), "no longer paired"),
        (lambda r: [{"out": pub.data.out} for pub in r], "the register 'flag' is missing"),
        (lambda r: [pub.data.out for pub in r], "expected the shots of 11 bit"),
        (lambda r: changed(r, flag=r[0].data.out), "register flag: expected the shots of 10 bit"),
        (lambda r: changed(r, out=np.full((150, 1), 0.5)), "register out: expected the shots of 1 bit"),
        (lambda r: [SamplerPubResult(r[0].data, {"circuit_metadata": {"task": "0123"}})], "named '0123'"),
        (lambda r: {"1": joined(r)[1]}, "Number all 3 from 0"),
    ],
)
def test_what_cannot_be_post_selected_is_refused(exported, job, form, message):
    with pytest.raises(InputError, match=message):
        qadcode.import_counts(exported, form(job.result()))


def test_a_file_is_never_run_and_never_unpacked_without_limit(exported, job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call = {"__type__": "settings", "__module__": "logging", "__class__": "FileHandler"}
    saved(Path("a.json"), [call | {"__value__": {"filename": "made"}}] * 3)
    Path("b.pickle").write_bytes(pickle.dumps(joined(job.result())))
    saved(Path("c.json"), changed(job.result(), out=np.zeros((200_000, 1), bool)))
    saved(Path("d.json"), changed(job.result(), out={"__type__": "ndarray", "__value__": "AAAA"}))
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    causes = {
        "a.json": "whole counts",
        "b.pickle": "pickle",
        "c.json": "limit of 100,000",
        "d.json": "damaged",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            qadcode.import_counts(exported, name)
    assert not Path("made").exists()


def test_an_export_has_the_oldest_version_that_holds_its_circuits(exported):
    with (exported / "circuits.qpy").open("rb") as stream:
        assert qpy.get_qpy_version(stream) == qpy.QPY_COMPATIBILITY_VERSION
    newer = QuantumCircuit(1)
    newer.delay(expr.lift(Duration.dt(8)), 0)
    assert qpy_bytes([newer])[6] == 14
