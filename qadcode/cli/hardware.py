"""The commands for IBM Quantum: submit, status, collect, cancel and resend."""

from typing import Annotated

from typer import Option

from qadcode.cli import memory_options, options
from qadcode.cli.hardware_options import Cap, DryRun, Poll, Sending, Spending, given


def submit(
    backend: Annotated[
        str | None,
        Option(
            metavar="B",
            help="ibm_NAME, or best; for a dry run also a snapshot or a file.",
            show_default="the least busy",
        ),
    ] = None,
    time: options.Times = None,
    *,
    design: memory_options.Design,
    characterise: Annotated[
        bool, Option("--characterise", help="Measure the chip first, and tune for what is found.")
    ] = False,
    chip: Annotated[
        str | None, Option(metavar="FILE", help="Tune for this profile, from an earlier `characterise`.")
    ] = None,
    spending: Spending,
    wait: Annotated[bool, Option("--wait", help="Wait for the results, show them and draw them.")] = False,
    dry_run: DryRun = False,
    yes: options.Yes = False,
    out: options.Out = None,
    gamma: options.Gammas = None,
    sending: Sending,
    export: options.Export = None,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Send an experiment to IBM Quantum. The same command again sends only what is missing."""
    from qadcode.cli.orders import Dialogue
    from qadcode.runs.hardware import submission

    dialogue = Dialogue(yes=yes, as_json=as_json, details=details, wait=wait, dry_run=dry_run)
    with dialogue.bar:
        order = submission.submit(
            backend,
            time,
            gamma=gamma,
            characterise=characterise,
            chip=chip,
            out=out,
            export=export,
            dry_run=dry_run,
            wait=wait,
            confirm=dialogue.confirm,
            tuning_progress=dialogue.tuning,
            **design | spending | sending,
        )
    dialogue.close(order)


def status(run: options.RunFolder, as_json: options.AsJson = False) -> None:
    """Show the state of a run's jobs."""
    from qadcode.cli.collected import show_jobs
    from qadcode.runs.hardware import jobs

    show_jobs(jobs.status(run), run, as_json=as_json)


def collect(
    run: options.RunFolder,
    wait: Annotated[bool, Option("--wait", help="Wait until no job is queued or running.")] = False,
    poll: Poll = None,
    readout_corrected: options.Corrected = False,
    details: options.Details = False,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
) -> None:
    """Fetch the results of finished jobs. The exit status is 1 if a job has failed."""
    from qadcode.cli.collected import exit_if_failed, show_measured
    from qadcode.cli.display import working
    from qadcode.files import check_writable
    from qadcode.runs.hardware import jobs

    if csv is not None:
        check_writable(csv)
    with working("Collecting"):
        result = jobs.collect(run, wait=wait, readout_corrected=readout_corrected, **given(poll=poll))
    show_measured(result, as_json=as_json, csv=csv, details=details)
    exit_if_failed(result)


def cancel(run: options.RunFolder, as_json: options.AsJson = False) -> None:
    """Cancel a run's jobs that wait or run."""
    from qadcode.cli.collected import show_jobs
    from qadcode.runs.hardware import jobs

    show_jobs(jobs.cancel(run), run, as_json=as_json)


def resend(
    run: options.RunFolder,
    job: Annotated[
        list[int] | None, Option(metavar="N", help="A job's number. Repeats.", show_default="all that failed")
    ] = None,
    cap: Cap = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Send failed or cancelled jobs again. Of one that returned only a part, the rest is sent."""
    from qadcode.cli.orders import Dialogue
    from qadcode.runs.hardware import jobs

    dialogue = Dialogue(yes=yes, as_json=as_json)
    dialogue.close(jobs.resend(run, job or (), confirm=dialogue.confirm, **given(cap=cap)))
