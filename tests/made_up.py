"""Stored runs from fidelities that a test states itself, so that analysis is tested with no simulator."""

import math
from typing import NamedTuple

from toys import toy_device

from qadcode.devices.model import Device
from qadcode.runs.results.result import analyse
from qadcode.runs.store.records import REFERENCE, Label, Outcome, StoredRun, TaskRecord
from qadcode.states import CARDINAL

T1, T2 = 300e-6, 240e-6


def chip(t1=(T1,) * 3, t2=T2, up=0.0, down=0.0):
    """Three qubits that read a 0 as 1 with the chance `up`, and a 1 as 0 with the chance `down`."""
    fields = toy_device([(0, 1), (1, 2)], t1=list(t1), t2=t2).model_dump()
    for qubit in fields["qubits"].values():
        qubit["measure"]["error"] = (up + down) / 2
        qubit |= {"prob_meas1_prep0": up, "prob_meas0_prep1": down}
    return Device(**fields)


def decaying(t1=T1, t2=T2, *, echoed=False, amplitude=1.0):
    """The fidelity of a qubit under damping and dephasing, by state and time."""

    def fidelity(state, time):
        if state not in ("0", "1"):
            return (1 + amplitude * math.exp(-time / t2)) / 2
        excited = math.exp(-time / t1)
        contrast = excited if echoed else 1.0 if state == "0" else 2 * excited - 1
        return (1 + amplitude * contrast) / 2

    return fidelity


def paired(t1=T1, t2=T2):
    """The chance of the right parity, for a Bell pair of two such qubits without pulses."""

    def right(state, time):
        left = math.exp(-time / t1)
        return (1 + (left**2 + (1 - left) ** 2 if state == "bell-zz" else math.exp(-2 * time / t2))) / 2

    return right


class Curve(NamedTuple):
    fidelity: object
    label: dict
    success: object = 1.0
    """One for all states, or one for each."""
    times: tuple | None = None


def code(fidelity, name="ad-3-1", success=0.5, **label):
    return Curve(fidelity, {"code": name, "qubits": (0, 1, 2), "decoupling": "none"} | label, success)


def bare(fidelity=None, qubit=0, baseline="chip", decoupling="none", times=None):
    label = {"code": "bare", "qubits": (qubit,), "baseline": baseline, "decoupling": decoupling}
    return Curve(fidelity or decaying(echoed=decoupling != "none"), label, times=times)


def stored_run(curves, times, *, states=CARDINAL, rng=None, shots=2000, read=(0, 0), job=None, **fields):
    """Exact without `rng`. `read` is the true (up, down) of the readout. A `job` has reference circuits."""
    tasks, outcomes, (up, down) = [], [], read
    measured = {"job_id": job, "calibration": fields.pop("calibration", None)}

    def add(label, fidelity, success):
        key, hit = repr(sorted(label.items())), fidelity * (1 - up) + (1 - fidelity) * down
        tasks.append(TaskRecord(key=key, label=Label(**label), registers={"out": 1, "flag": 1}))
        if rng is None:
            outcomes.append(Outcome(task=key, accepted=success, hit=success * hit))
            return
        drawn = rng.multinomial(shots, [success * hit, success * (1 - hit), 1 - success]).tolist()
        counts = dict(zip(("0 0", "0 1", "1 0"), drawn, strict=True))
        outcomes.append(
            Outcome(task=key, counts=counts, seed=int(rng.bit_generator.seed_seq.pool[0]), **measured)
        )

    for time in times:
        for curve in curves:
            for state in states if time in (curve.times or times) else ():
                success = curve.success[state] if isinstance(curve.success, dict) else curve.success
                add(curve.label | {"state": state, "time": time}, curve.fidelity(state, time), success)
    for kind, zero in {"readout-0": 1, "readout-1": 0, "t1": 0.6, "t2": 0.7}.items() if job else ():
        add({"code": REFERENCE, "state": kind, "time": T1, "qubits": (0,)}, zero, 1.0)
    source = "exact" if rng is None else "ibm" if job else "aer"
    plan = {"kind": "memory", "source": source, "settings": {}, "device": chip(), "shots": rng and shots}
    return StoredRun(created="", versions={}, tasks=tasks, outcomes=outcomes, **plan | fields)


def result_of(*arguments, **options):
    return analyse(stored_run(*arguments, **options), None)
