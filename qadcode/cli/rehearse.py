"""The command that tries a hardware run out on a simulated chip."""

from pathlib import Path
from typing import Annotated

from typer import Option

from qadcode.cli import memory_options, options
from qadcode.cli.hardware_options import DryRun, Sending, Spending

_Implied = Annotated[bool, Option(hidden=True)]
"""A flag of `submit` that changes nothing here, so that one word turns a rehearsal into the real run."""


def rehearse(
    backend: Annotated[
        str,
        Option(metavar="B", help="A snapshot (fake_kingston), ibm_NAME, a file, or best of the open plan."),
    ],
    time: options.Times = None,
    *,
    design: memory_options.Design,
    seed: Annotated[
        int | None, Option(metavar="N", help="Which chip, and which shots.", show_default="a new one")
    ] = None,
    spending: Spending,
    actual: Annotated[
        str | None, Option(metavar="FILE", help="The chip that is measured.", show_default="drawn by --seed")
    ] = None,
    later: Annotated[
        str | None,
        Option(metavar="FILE", help="What --actual has become by the experiment.", show_default="unchanged"),
    ] = None,
    dry_run: DryRun = False,
    out: options.Out = None,
    gamma: options.Gammas = None,
    sending: Sending,
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Write each scheme, copy and state to DIR/circuits.qpy.")
    ] = None,
    details: options.Details = False,
    as_json: options.AsJson = False,
    characterise: _Implied = False,
    wait: _Implied = False,
    yes: Annotated[bool, Option("--yes", "-y", hidden=True)] = False,
) -> None:
    """Try a hardware run on a simulated chip that drifts. It does what `submit --characterise` would."""
    from qadcode.cli.orders import Dialogue
    from qadcode.runs.hardware import rehearsal

    dialogue = Dialogue(yes=True, as_json=as_json, details=details, dry_run=dry_run)
    with dialogue.bar:
        order = rehearsal.rehearse(
            backend,
            time,
            actual=actual,
            later=later,
            seed=seed,
            out=out,
            export=export,
            gamma=gamma,
            dry_run=dry_run,
            tuning_progress=dialogue.tuning,
            **design | spending | sending,
        )
    dialogue.close(order)
