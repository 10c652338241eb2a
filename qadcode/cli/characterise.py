"""The command that measures a chip's own errors."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from qadcode.cli import options
from qadcode.cli.hardware_options import Sending
from qadcode.errors import InputError


def characterise(
    backend: Annotated[
        str, Option(metavar="B", help="ibm_NAME to spend QPU time; or a snapshot or a file, to simulate.")
    ],
    actual: Annotated[
        str | None, Option(metavar="FILE", help="Plan for --backend, and simulate this chip in its place.")
    ] = None,
    qubits: Annotated[
        str | None, Option(metavar="LIST", help="Only these, as in 3,16,23.", show_default="the whole chip")
    ] = None,
    shots: Annotated[
        int | None, Option(metavar="N", help="Shots a circuit.", show_default="what fits into 40 QPU s")
    ] = None,
    seed: options.Seed = None,
    *,
    sending: Sending,
    wait: Annotated[bool, Option("--wait", help="Wait for the processor's counts, and fit them.")] = False,
    out: options.Out = None,
    export: options.Export = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what the job would cost; send nothing.")] = False,
    yes: options.Yes = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Measure a chip's own errors. T1, T2, detuning, spread, ZZ, readout and reset go to DIR/device.toml."""
    from qadcode.devices.readers.loading import is_live

    shared: dict[str, Any] = {"qubits": options.qubit_list(qubits), "shots": shots, "export": export}
    sending = sending | ({"wait": True} if wait else {})
    if dry_run or (is_live(backend) and actual is None):
        from qadcode.cli.orders import Dialogue
        from qadcode.runs.hardware.measuring import submit_characterisation

        if actual is not None or seed is not None:
            flag = "--seed" if actual is None else "--actual"
            raise InputError(
                f"{flag} is for a simulated chip, and not for a job or its dry run. Leave it out."
            )
        dialogue = Dialogue(yes=yes, as_json=as_json, details=details, wait=wait, dry_run=dry_run)
        order = submit_characterisation(
            backend, out=out, dry_run=dry_run, confirm=dialogue.confirm, **shared, **sending
        )
        dialogue.close(order)
        return
    from qadcode.cli.collected import present
    from qadcode.runs.execution.simulate import FolderIn
    from qadcode.runs.experiments.characterise import characterise

    if sending:
        flag = "--" + next(iter(sending)).replace("_", "-")
        raise InputError(f"{flag} is for a job on a processor, and this chip is simulated. Leave it out.")
    found = characterise(backend, actual=actual, seed=seed, out=out or FolderIn(Path("runs")), **shared)
    present(found, as_json=as_json, details=details)
