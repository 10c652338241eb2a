"""What IBM's services answer: log-in, instances, devices, batches and jobs."""

import base64
import json
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from ibm.processor import Processor
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel

TOKEN = "stand-in-API-key-0123456789abcdef"
OPEN, PAID = (f"crn:v1:bluemix:public:quantum-computing:us-east:a/0:{name}::" for name in ("open", "paid"))
_PLANS = {OPEN: ("mine", "open", "free"), PAID: ("lab", "premium", "subscription")}


def _jwt():
    claims = {"iat": int(time.time()), "exp": int(time.time()) + 36_000}
    parts = [json.dumps({"alg": "HS256"}), json.dumps(claims), "unsigned"]
    return ".".join(base64.urlsafe_b64encode(part.encode()).decode().rstrip("=") for part in parts)


def _date(seconds):
    return datetime.fromtimestamp(int(seconds), UTC).isoformat().removesuffix("+00:00")


def refusal(status, message="refused"):
    return status, {"errors": [{"code": status, "message": message}]}


@dataclass
class Job:
    id: str
    request: dict
    instance: str
    arrived: float
    status: str = "Queued"
    reason: str | None = None
    reason_code: int | None = None
    result: str | None = None
    calibration: dict | None = None
    started: str | None = None
    """A time of its own, by which the client asks for its calibration."""

    @property
    def params(self):
        return ParamsModel.model_validate(self.request["params"])

    @property
    def circuits(self):
        return self.params.quantum_program.circuits.to_python()

    @property
    def metadata(self):
        return self.params.quantum_program.passthrough_data["post_processor"]["circuits_metadata"]

    def summary(self):
        return {
            "id": self.id,
            "backend": self.request["backend"],
            "state": {"status": self.status, "reason": self.reason, "reason_code": self.reason_code},
            "program": {"id": self.request["program_id"]},
            "tags": self.request.get("tags", []),
            "created": "2026-06-01T00:00:00Z",
        }


_OUTCOMES = {}


def _outcome(job, device):
    """IBM's objection, or the result. Many tests send the same job to the same device, which runs it once."""
    program, options = job.request["params"]["quantum_program"], job.request["params"]["options"]
    sent = [program["circuits"], program["shots"], options, device.slow_readout]
    key = (
        json.dumps([*sent, device.configuration, device.properties["qubits"], device.truth]),
        device.chip and device.chip.fingerprint,
    )
    if key not in _OUTCOMES:
        _OUTCOMES[key] = _run(job, device)
    objection, data = _OUTCOMES[key]
    echoed = {name: program[name] for name in ("passthrough_data", "semantic_role")}
    return objection, data and QuantumProgramResultModel(
        data=data, metadata={"chunk_timing": []}, **echoed
    ).model_dump_json()


def _run(job, device):
    params, circuits = job.params, job.circuits
    for circuit, metadata in zip(circuits, job.metadata if device.chip else (), strict=False):
        circuit.metadata = metadata
    program, timed = (
        params.quantum_program,
        params.options.scheduler_timing and device.slow_readout is not None,
    )
    if objection := device.objection(circuits, program.shots, params.options.rep_delay):
        return objection, None
    data = [
        {
            "results": {name: CompressedTensorModel.from_numpy(bits) for name, bits in each.items()},
            "metadata": {"scheduler_timing": device.timing(circuit) if timed else None},
        }
        for circuit, each in zip(circuits, device.run(circuits, program.shots, job.id), strict=True)
    ]
    return None, data


class Cloud:
    """Jobs wait until `finish` runs them."""

    def __init__(self, clock):
        self.clock, self.bearer = clock, _jwt()
        self.devices = {"ibm_standin": Processor("manila", "ibm_standin", queue=3)}
        self.jobs, self.batches, self.objections = [], [], []
        self.consumed, self.page, self.lag, self.throttled = 0, 20, 0.0, 0
        self.paid_only, self.units = set(), {}
        self.charge = {"qpu_charge_time_seconds": 3}
        self.counted = lambda true: {"count": true}
        """What a listing says of its own length."""

    @property
    def device(self):
        return self.devices["ibm_standin"]

    def finish(self, *jobs):
        """Run these jobs, or all that wait."""
        for job in jobs or [each for each in self.jobs if each.status in ("Queued", "Running")]:
            device = self.devices[job.request["backend"]]
            batch = self.batches[int(job.request["session_id"])] if "session_id" in job.request else {}
            self.clock.now += 1
            if self.clock.now > batch.setdefault("started", self.clock.now) + batch.get("max_ttl", 0):
                job.status, job.reason, job.reason_code = "Cancelled", "Session has been closed", 1217
                continue
            job.started, batch["idle_since"] = _date(self.clock.now), self.clock.now
            job.calibration, (objection, job.result) = device.properties, _outcome(job, device)
            job.status, job.reason = "Failed" if objection else "Completed", objection
            self.objections += filter(None, [objection])

    def answer(self, method, path, query, headers, body):
        if path == ["identity", "token"]:
            if f"apikey={TOKEN}&" not in f"{body}&":
                return 400, {
                    "errorCode": "BXNIM0415E",
                    "errorMessage": "Provided API key could not be found.",
                }
            return 200, {"access_token": self.bearer}
        if headers.get("Authorization") != f"Bearer {self.bearer}":
            return refusal(401)
        match path:
            case ["v3", "resources", "search"]:
                common = {"tags": [], "doc": {"extensions": {"backends": ["ANY"]}}}
                return 200, {
                    "items": [
                        {"crn": crn, "name": name, "service_plan_unique_id": plan, **common}
                        for crn, (name, plan, _) in reversed(_PLANS.items())
                    ]
                }
            case ["catalog", plan]:
                pricing = {"type": next(kind for _, name, kind in _PLANS.values() if name == plan)}
                return 200, {"overview_ui": {"en": {"display_name": plan}}, "metadata": {"pricing": pricing}}
            case ["experimental", *route] if headers.get("Service-CRN") in _PLANS:
                return self._runtime(
                    [method, *route], query, headers["Service-CRN"], json.loads(body or "{}")
                )
        return refusal(403, "no such instance")

    def _runtime(self, route, query, instance, body):
        own = {job.id: job for job in self.jobs if job.instance == instance}
        match route:
            case ["GET", "instances", "usage"]:
                usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": self.consumed}
                return 200, (self.units or usage) | {"usage_limit_reached": self.consumed >= 600}
            case ["GET", "backends"]:
                states = {"active": "online"}
                return 200, {
                    "devices": [
                        {"name": name, "status": {"name": states.get(each.status, each.status)}}
                        | {"qubits": each.configuration["n_qubits"], "queue_length": each.queue}
                        for name, each in self.devices.items()
                        if instance == PAID or name not in self.paid_only
                    ]
                }
            case ["GET", "backends", name, "configuration"]:
                return 200, self.devices[name].configuration
            case ["GET", "backends", name, "properties"]:
                before = query.get("updated_before", [""])[0]
                then = (
                    job.calibration for job in self.jobs if job.started and before.startswith(job.started)
                )
                return 200, next(then, self.devices[name].properties)
            case ["GET", "backends", name, "status"]:
                status = self.devices[name].status
                return 200, {"state": status != "offline", "status": status, "length_queue": 0}
            case ["POST", "sessions"]:
                self.batches.append(
                    body | {"accepting_jobs": True, "max_ttl": 600 if instance == OPEN else 28_800}
                )
                return (200, {"id": str(len(self.batches) - 1)}) if body["mode"] == "batch" else refusal(400)
            case ["GET", "sessions", number]:
                batch = self.batches[int(number)]
                state = {"state": "active" if self._is_active(batch) else "inactive"}
                return 200, batch | state | {"started_at": f"{_date(batch.get('started', 0))}Z"}
            case ["PATCH", "sessions", number]:
                self.batches[int(number)] |= body
                return 200, {}
            case ["POST", "jobs"]:
                return self._accept(body, instance)
            case ["GET", "jobs"]:
                found = [
                    job.summary()
                    for job in (own.values() if query.get("sort") == ["ASC"] else reversed(own.values()))
                    if set(query.get("tags", ())) <= set(job.request["tags"])
                    and job.arrived + self.lag <= self.clock.time()
                ]
                start, limit = int(query.get("offset", [0])[0]), min(int(query["limit"][0]), self.page)
                return 200, {"jobs": found[start : start + limit]} | self.counted(len(found))
            case [_, "jobs", name, *rest] if name in own:
                return self._job(own[name], rest)
        return refusal(404)

    def _is_active(self, batch):
        return self.clock.now - batch.get("idle_since", 0) <= 60

    def _accept(self, body, instance):
        if sum(job.arrived > self.clock.time() - 60 for job in self.jobs) >= 5:
            self.throttled += 1
            return refusal(429)
        if "session_id" in body and not self.batches[int(body["session_id"])]["accepting_jobs"]:
            return refusal(400, "the batch is closed")
        if instance == OPEN and any(
            job.status == "Queued" and job.request.get("session_id", 0) == body.get("session_id")
            for job in self.jobs
        ):
            self.objections.append("a batch on the open plan fails what still waits after ten minutes")
        if not body.get("cost"):
            self.objections.append("a job without a cap may use three hours")
        self.jobs.append(Job(f"standin{len(self.jobs) + 1:02}", body, instance, self.clock.time()))
        return 200, {"id": self.jobs[-1].id, "backend": body["backend"]}

    def _job(self, job, rest):
        match rest:
            case []:
                return 200, job.summary()
            case ["results"] if job.result is not None:
                return 200, job.result
            case ["metrics"]:
                usage = {"status": "complete"} | self.charge
                return 200, {"usage": usage, "timestamps": {"running": job.started and f"{job.started}Z"}}
            case ["cancel"]:
                if job.status not in ("Queued", "Running"):
                    return refusal(409)
                job.status = "Cancelled"
                return 200, {}
        return refusal(404)
