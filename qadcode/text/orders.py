"""An order in words and tables: what is predicted, where it goes, what it costs, and how its jobs stand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

from qadcode.runs.hardware.jobs import Job
from qadcode.runs.hardware.planning.outlook import Outlook
from qadcode.runs.hardware.planning.ranking import Lead
from qadcode.runs.hardware.sending.choosing import Candidate
from qadcode.runs.hardware.sending.orders import Order
from qadcode.runs.results.result import Result
from qadcode.text.cells import Table
from qadcode.text.names import ket, pulses
from qadcode.units import format_time


def _chance(lead: Lead) -> str:
    """No prediction that rests on an assumed drift is surer than this."""
    return "over 95%" if lead.chance > 0.95 else "under 5%" if lead.chance < 0.05 else f"{lead.chance:.0%}"


def headline(order: Order) -> Iterator[str]:
    """Who is predicted to win, and how far the prediction can be trusted."""
    if order.leads:
        best = order.leads[0]
        yield (
            f"Predicted (simulated): at {format_time(best.time)}, {best.code} is {abs(best.lead):.3f} "
            f"{'ahead of' if best.lead > 0 else 'behind'} the best bare qubit."
        )
    if order.characterisation_seconds is not None:
        yield (
            "No verdict yet: the chip is measured first, and qubits and circuits are then chosen for it. If "
            "those would cost more than is shown here, they get fewer shots."
        )
    elif order.outlook:
        yield (
            "No verdict: the detuning of these qubits is unknown. --characterise measures the chip first and "
            "tunes for it; --chip FILE reuses a measurement."
        )


def leads_table(order: Order) -> Table:
    rows = [
        [
            each.code + f" (best of {each.copies})" * (each.copies > 1),
            "{:.3f} ({:.3f} to {:.3f})".format(each.fidelity, *each.interval),
            f"{each.success_probability:.2f}",
            f"{each.bare_fidelity:.3f}",
            _chance(each),
        ]
        for each in order.leads
    ]
    columns = [
        "scheme",
        "fidelity (90%, with drift)",
        "success",
        "best bare",
        "chance to win",
    ]
    known = order.predicted and order.predicted.device and order.predicted.device.characterised
    basis = f"(characterised {known[:10]})" if known else "by its calibration"
    return Table(f"Mean over the states on {order.backend} {basis}", columns, rows)


def ranking_table(ranking: Sequence[Candidate]) -> Table:
    def row(each: Candidate) -> list[str]:
        lead, queue = each.lead, "" if each.queue is None else str(each.queue)
        if lead is None:
            return [each.backend, queue, "cannot run it", "", "", ""]
        return [
            each.backend,
            queue,
            lead.code,
            f"{lead.fidelity:.3f}",
            f"{lead.success_probability:.2f}",
            f"{lead.lead:+.3f}",
        ]

    columns = ["device", "jobs in queue", "scheme", "fidelity", "success", "lead"]
    return Table(
        "Devices by their lead over the best bare qubit (simulated)", columns, list(map(row, ranking))
    )


def outlook_table(outlook: Outlook) -> Table:
    rows = [
        [
            each.series,
            ket(each.state),
            "{:.3f} to {:.3f}".format(*each.fidelity),
            "{:.2f} to {:.2f}".format(*each.success_probability),
            "" if each.above is None else f"{each.above} of {outlook.chips}",
        ]
        for each in outlook.ranges
    ]
    title = (
        f"The same circuits on {outlook.chips} plausible chips, at {format_time(outlook.time)} (simulated)"
    )
    return Table(title, ["scheme", "state", "fidelity", "success", "beats the best bare qubit"], rows)


def baseline_pulses(predicted: Result) -> str:
    found: dict[str, dict[str, None]] = {}
    for point in predicted.points:
        if point.baseline or point.code not in predicted.codes:
            found.setdefault(point.code, {})[pulses(point.decoupling)] = None
    listed = "; ".join(f"{code}, {' or '.join(each)}" for code, each in found.items())
    return f"Decoupling of the baselines: {listed}."


def cost(order: Order) -> str:
    first = order.characterisation_seconds
    parts = f" ({first:.0f} s to measure the chip, {order.qpu_seconds - first:.0f} s to run)" if first else ""
    return f"about {order.qpu_seconds:.0f} s{parts}"


def bill(order: Order) -> Iterator[str]:
    left = [f"{order.remaining_seconds:.0f} s"] if order.remaining_seconds is not None else []
    left += [f"{order.remaining_units:g} resource units"] if order.remaining_units is not None else []
    lines = {
        "Device": order.backend + (f", through {order.instance}" if order.instance else ""),
        "Circuits": f"{order.circuits}, in {order.jobs} job(s)",
        "Shots": f"{order.shots} a circuit"
        + (" of the experiment" if order.characterisation_seconds else ""),
        "QPU time": cost(order),
        "Cap": f"{order.limit_seconds} s: IBM stops a job at {order.cap:g} times its estimate, perhaps late",
        "Remaining quota": ", ".join(left) or "not known",
    }
    return (f"{name + ':':18}{value}" for name, value in lines.items())


def order_document(order: Order) -> dict[str, Any]:
    """What `--json` prints. Its points are the predicted ones."""
    document = {each.name: getattr(order, each.name) for each in fields(order) if each.name != "result"}
    predicted = order.predicted.to_dict() if order.predicted else {}
    return document | {
        "folder": order.folder and str(order.folder),
        "chip": order.chip and str(order.chip.profile),
        "outlook": order.outlook and asdict(order.outlook),
        "leads": list(map(asdict, order.leads)),
        "ranking": list(map(asdict, order.ranking)),
        "predicted": predicted.get("title"),
        "simulated": bool(order.predicted) or order.rehearsal,
        "terms": predicted.get("terms"),
        "codes": predicted.get("codes", []),
        "notes": predicted.get("notes", []),
        "points": predicted.get("points", []),
    }


_STANDING = {"ERROR": "failed", "SENDING": "perhaps sent"}


def progress_line(jobs: Sequence[Job], folder: str) -> str:
    """How the jobs stand, and the command that comes next."""
    states = Counter(
        "collected" if job.collected else _STANDING.get(job.status, job.status.lower()) for job in jobs
    )
    steps = {
        f"collect {folder} --wait": {"queued", "running"},
        f"collect {folder}": {"done"},
        f"resend {folder}": {"failed", "cancelled", "unsent", "perhaps sent"},
    }
    step = next((step for step, own in steps.items() if own & states.keys()), f"show {folder}")
    return f"{', '.join(f'{count} {state}' for state, count in states.items())}. Next: qadcode {step}"


def jobs_table(jobs: Sequence[Job], title: str) -> Table:
    def row(job: Job) -> list[str]:
        charges = {"s": job.qpu_seconds, "resource units": job.resource_units}
        return [
            *(
                str(job.number),
                job.job_id or "",
                job.status,
                str(job.circuits),
                "yes" if job.collected else "no",
            ),
            ", ".join(f"{amount:g} {unit}" for unit, amount in charges.items() if amount is not None),
            "; ".join([*filter(None, [job.reason]), *(f"duplicate {each}" for each in job.duplicates)]),
        ]

    return Table(
        title, ["job", "id", "status", "circuits", "collected", "charged", "remarks"], list(map(row, jobs))
    )
