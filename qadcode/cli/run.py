"""The command that simulates a code with perfect gates."""

from typing import Annotated

from typer import Option

from qadcode.cli import options
from qadcode.cli.theory import RECOVERY, Recoveries, Successes

_NOISE = "Noise"


def run(
    gamma: options.Gammas = None,
    code: Annotated[
        list[str] | None,
        Option(
            metavar="C",
            help="ad-N-K, leung, five-qubit, dual-rail, multi-rail[-N], bare, or a file. Repeats.",
            show_default="ad-3-1",
        ),
    ] = None,
    state: options.States = None,
    protocol: Annotated[
        str, Option(metavar="P", help="paper, or for ad-3-1 also filter or echo.", rich_help_panel=RECOVERY)
    ] = "paper",
    rounds: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How often damping and recovery repeat.",
            show_default="1, or 2 for echo",
            rich_help_panel=RECOVERY,
        ),
    ] = None,
    recovery: Recoveries = None,
    min_success: Successes = None,
    assumed_gamma: Annotated[
        float | None,
        Option(
            metavar="G",
            help="Set the recovery for this strength, not the true one.",
            rich_help_panel=RECOVERY,
        ),
    ] = None,
    qubit_gammas: Annotated[
        str | None,
        Option(metavar="G,G,...", help="In place of --gamma: one for each qubit.", rich_help_panel=_NOISE),
    ] = None,
    t1: Annotated[
        str | None,
        Option(
            metavar="T[,T,...]",
            help="In place of --gamma, with --time: one T1, or one a qubit.",
            rich_help_panel=_NOISE,
        ),
    ] = None,
    time: Annotated[
        list[str] | None,
        Option(
            metavar="T",
            help="With --t1: the time of each round, or START:STOP:COUNT. Repeats.",
            rich_help_panel=_NOISE,
        ),
    ] = None,
    readout_error: Annotated[
        float, Option(metavar="P", help="The chance that a bit is misread.", rich_help_panel=_NOISE)
    ] = 0.0,
    entanglement: Annotated[
        bool | None,
        Option(help="Also find the entanglement fidelity.", show_default="unless --state is given"),
    ] = None,
    shots: Annotated[int | None, Option(metavar="N", help="Shots a circuit.", show_default="10000")] = None,
    *,
    simulator: options.Simulator,
    details: options.Details = False,
    csv: options.Csv = None,
    as_json: options.AsJson = False,
) -> None:
    """Simulate a code's circuits with perfect gates. The noise is amplitude damping."""
    from qadcode.cli.display import show, simulating
    from qadcode.runs.experiments import damping

    with simulating(simulator, csv) as how:
        result = damping.run(
            gamma,
            code=code or "ad-3-1",
            recovery=recovery,
            min_success=min_success,
            protocol=protocol,
            states=state,
            rounds=rounds,
            assumed_gamma=assumed_gamma,
            qubit_gammas=None if qubit_gammas is None else qubit_gammas.split(","),
            t1=t1.split(",") if t1 and "," in t1 else t1,
            time=time,
            readout_error=readout_error,
            entanglement=entanglement,
            shots=shots,
            **how,
        )
    show(result, as_json=as_json, csv=csv, details=details)
