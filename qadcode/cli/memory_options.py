"""The options that say what to store and how, for memory and submit alike."""

from typing import Annotated, Any

from typer import Option

from qadcode.cli import options
from qadcode.cli.groups import Group

Backend = Annotated[
    str, Option(metavar="B", help="A snapshot (fake_boston), ibm_NAME, or a profile or calibration file.")
]


def _design(
    code: Annotated[
        list[str] | None,
        Option(
            metavar="C",
            help="best, ad-3-1, leung, multi-rail, dual-rail, filtered, bare, ad-5-1, "
            "five-qubit, or a file. Repeats.",
            show_default="ad-3-1",
        ),
    ] = None,
    protocol: Annotated[
        str | None, Option(metavar="P", help="paper, filter or echo.", show_default="the best")
    ] = None,
    rounds: Annotated[
        int | None, Option(metavar="N", help="Rounds of recovery.", show_default="the best")
    ] = None,
    qubits: Annotated[
        str | None,
        Option(
            metavar="Q,Q,...",
            help="The qubits, in the order in which a result lists them.",
            show_default="the best",
        ),
    ] = None,
    state: options.States = None,
    min_success: Annotated[
        float | None,
        Option(
            metavar="P",
            help="The least success probability to accept.",
            show_default="0.45, or less at long times",
        ),
    ] = None,
    aim: Annotated[
        str, Option(metavar="A", help="Choose for fidelity, or for gain, which counts the rejected shots.")
    ] = "fidelity",
    dd: Annotated[
        str | None, Option(metavar="SEQ", help="Decoupling: none, xx, xy4, chadd or chadd-r.")
    ] = None,
    dd_on: Annotated[
        str | None, Option(metavar="WHO", help="data, spectators or all.", show_default="data")
    ] = None,
    dd_period: Annotated[
        str | None, Option(metavar="T", help="The longest cycle of decoupling.", show_default="50us")
    ] = None,
    baseline_dd: Annotated[
        str | None, Option(metavar="SEQ", help="Decoupling of the baselines.", show_default="their best")
    ] = None,
) -> dict[str, Any]:
    return {
        "code": code,
        "protocol": protocol,
        "rounds": rounds,
        "qubits": options.qubit_list(qubits),
        "states": state,
        "min_success": min_success,
        "dd": dd,
        "dd_on": dd_on,
        "dd_period": dd_period,
        "baseline_dd": baseline_dd,
        **({} if aim == "fidelity" else {"aim": aim}),
    }


Design = Annotated[dict[str, Any], Group(_design)]
