"""The options that `submit`, `rehearse` and `characterise` share. Each group gives those that were given."""

from typing import Annotated, Any

from typer import Option

from qadcode.cli.groups import Group
from qadcode.errors import InputError

Cap = Annotated[
    float | None,
    Option(metavar="X", help="IBM stops a job at X times its estimated QPU time.", show_default="3"),
]
Poll = Annotated[str | None, Option(metavar="T", help="How often to ask while waiting.", show_default="30s")]
DryRun = Annotated[bool, Option("--dry-run", help="Show the prediction and the cost; send nothing.")]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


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
    poll: Poll = None,
) -> dict[str, Any]:
    return given(rep_delay=rep_delay, cap=cap, account=account, instance=instance, poll=poll)


def _spending(
    side_by_side: Annotated[
        bool, Option("--side-by-side", help="Fill the chip with copies and baselines. It costs less.")
    ] = False,
    copies: Annotated[
        int | None,
        Option(metavar="N", help="Copies side by side; held-out shots choose one.", show_default="5"),
    ] = None,
    shots: Annotated[int | None, Option(metavar="N", help="Shots a circuit.", show_default="2000")] = None,
    seconds: Annotated[
        float | None, Option(metavar="S", help="The QPU seconds to spend in all, in place of --shots.")
    ] = None,
    only_if_ahead: Annotated[
        bool, Option("--only-if-ahead", help="Stop after the measurement if the scheme would lose.")
    ] = False,
    max_circuits: Annotated[
        int | None, Option(metavar="N", help="Circuits a job.", show_default="300")
    ] = None,
) -> dict[str, Any]:
    if shots is not None and seconds is not None:
        raise InputError("--seconds sets the shots, so give either it or --shots.")
    return given(
        side_by_side=side_by_side,
        copies=copies,
        shots=shots,
        seconds=seconds,
        only_if_ahead=only_if_ahead,
        max_circuits=max_circuits,
    )


Sending = Annotated[dict[str, Any], Group(_sending)]
"""How an order reaches IBM."""
Spending = Annotated[dict[str, Any], Group(_spending)]
"""How much of the chip and of its time an experiment gets."""
