"""The commands for IBM Quantum: submit, status, collect, cancel and resend."""

from typing import Annotated, Any

from typer import Option

from qadcode.cli import memory_options, options
from qadcode.cli.groups import Group

Cap = Annotated[
    float | None,
    Option(metavar="X", help="IBM stops a job at X times its estimated QPU time.", show_default="3"),
]
Poll = Annotated[str, Option(metavar="T", help="How often to ask while waiting.")]


def _sending(
    rep_delay: Annotated[
        str | None, Option(metavar="T", help="The pause between shots.", show_default="the device's")
    ] = None,
    cap: Cap = None,
    account: Annotated[str | None, Option(metavar="NAME", help="A saved Qiskit account.")] = None,
    instance: Annotated[
        str | None,
        Option(metavar="CRN", help="The instance to bill, by CRN or name.", show_default="a free one"),
    ] = None,
) -> dict[str, Any]:
    return {name: value for name, value in dict(locals()).items() if value is not None}


Sending = Annotated[dict[str, Any], Group(_sending)]
"""The options that were given of those that say how an order reaches IBM."""


def submit(
    backend: Annotated[
        str | None,
        Option(
            metavar="B",
            help="ibm_NAME; for a dry run also a snapshot or a file.",
            show_default="the least busy",
        ),
    ] = None,
    time: options.Times = None,
    gamma: options.Gammas = None,
    *,
    design: memory_options.Design,
    characterise: Annotated[
        bool, Option("--characterise", help="Measure the chip first, and tune for what is found.")
    ] = False,
    chip: Annotated[
        str | None, Option(metavar="FILE", help="Tune for this profile, from an earlier `characterise`.")
    ] = None,
    side_by_side: Annotated[
        bool, Option("--side-by-side", help="Run schemes that are far apart in one circuit, for less.")
    ] = False,
    shots: Annotated[int, Option(metavar="N", help="Shots a circuit.")] = 2000,
    max_circuits: Annotated[
        int | None, Option(metavar="N", help="Circuits a job.", show_default="300")
    ] = None,
    sending: Sending,
    wait: Annotated[bool, Option("--wait", help="Wait for the results, show them and draw them.")] = False,
    poll: Poll = "30s",
    out: options.Out = None,
    export: options.Export = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the cost and the prediction; send nothing.")
    ] = False,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Send an experiment to IBM Quantum. The same command again sends only what is missing."""
    from qadcode.cli.orders import Clerk
    from qadcode.runs.hardware import submission

    clerk = Clerk(yes=yes, as_json=as_json, wait=wait)
    with clerk.bar:
        order = submission.submit(
            backend,
            time,
            gamma=gamma,
            **design,
            characterise=characterise,
            chip=chip,
            side_by_side=side_by_side,
            shots=shots,
            max_circuits=max_circuits,
            **sending,
            out=out,
            export=export,
            dry_run=dry_run,
            wait=wait,
            poll=poll,
            confirm=clerk.confirm,
            tuning_progress=clerk.tuning,
        )
    clerk.close(order, dry_run=dry_run)


def status(run: options.RunFolder, as_json: options.AsJson = False) -> None:
    """Show the state of a run's jobs."""
    from qadcode.cli.orders import show_jobs
    from qadcode.runs.hardware import jobs

    show_jobs(jobs.status(run), as_json=as_json)


def collect(
    run: options.RunFolder,
    wait: Annotated[bool, Option("--wait", help="Wait until no job is queued or running.")] = False,
    poll: Poll = "30s",
    readout_corrected: options.Corrected = False,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
) -> None:
    """Fetch the results of finished jobs. The exit status is 1 if a job has failed."""
    from qadcode.cli.display import working
    from qadcode.cli.orders import exit_if_failed, show_measured
    from qadcode.files import check_writable
    from qadcode.runs.hardware import jobs

    if csv is not None:
        check_writable(csv)
    with working("Collecting"):
        result = jobs.collect(run, wait=wait, poll=poll, readout_corrected=readout_corrected)
    show_measured(result, as_json=as_json, csv=csv)
    exit_if_failed(result)


def cancel(run: options.RunFolder, as_json: options.AsJson = False) -> None:
    """Cancel a run's jobs that wait or run."""
    from qadcode.cli.orders import show_jobs
    from qadcode.runs.hardware import jobs

    show_jobs(jobs.cancel(run), as_json=as_json)


def resend(
    run: options.RunFolder,
    job: Annotated[
        list[int] | None, Option(metavar="N", help="A job's number. Repeats.", show_default="all that failed")
    ] = None,
    cap: Cap = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Send failed or cancelled jobs again, or the rest of those that returned only a part."""
    from qadcode.cli.orders import Clerk
    from qadcode.runs.hardware import jobs
    from qadcode.runs.hardware.sending.orders import DEFAULT_CAP

    clerk = Clerk(yes=yes, as_json=as_json)
    clerk.close(jobs.resend(run, job or (), confirm=clerk.confirm, cap=DEFAULT_CAP if cap is None else cap))
