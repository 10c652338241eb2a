"""The commands that calculate and run no circuit: theory, check, search and bound."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from qadcode.cli.groups import Group
from qadcode.cli.help import USUAL
from qadcode.cli.options import AsJson
from qadcode.errors import InputError

_CODES = "ad-N-K, fock-N-K, leung, five-qubit, dual-rail, multi-rail[-N], bare, or a file."
_NOISE = "Noise, besides equal damping"
RECOVERY = "Recovery"

Recoveries = Annotated[
    list[str] | None,
    Option(
        metavar="R",
        help="probabilistic, petz, optimal, syndrome, weak or none. Repeats.",
        show_default="the code's own",
        rich_help_panel=RECOVERY,
    ),
]
Successes = Annotated[
    list[str] | None,
    Option(
        metavar="P",
        help="Use the optimal recovery that accepts with this probability, or START:STOP:COUNT. Repeats.",
        rich_help_panel=RECOVERY,
    ),
]
Grouping = Annotated[
    str,
    Option(
        metavar="HOW",
        help="How Theorem 1 groups the errors: finest (only those that overlap) or order.",
        rich_help_panel=RECOVERY,
    ),
]


def _noise(
    dephasing: Annotated[
        float, Option(metavar="P", help="The probability of a Z error on each qubit.", rich_help_panel=_NOISE)
    ] = 0.0,
    excitation: Annotated[
        float, Option(metavar="P", help="The population of |1> in equilibrium.", rich_help_panel=_NOISE)
    ] = 0.0,
    site_factors: Annotated[
        str | None,
        Option(
            metavar="F,F,...",
            help="Each site has its factor times gamma, as in 1,1.2,0.8.",
            rich_help_panel=_NOISE,
        ),
    ] = None,
) -> Any:
    from qadcode.cli.theory_text import parse_noise

    return parse_noise(site_factors, excitation, dephasing)


NoiseOptions = Annotated[Any, Group(_noise)]


def theory(
    gamma: Annotated[list[str], Option(metavar="G", help="Damping strength, or START:STOP:COUNT. Repeats.")],
    code: Annotated[
        list[str] | None, Option(metavar="C", help=f"{_CODES} Repeats.", show_default="ad-3-1")
    ] = None,
    state: Annotated[
        list[str] | None,
        Option(
            metavar="S",
            help="Also report 0, 1, +, -, +i, -i, or THETA,PHI on every logical qubit, or average. Repeats.",
        ),
    ] = None,
    leading_order: Annotated[
        bool, Option("--leading-order", help="Also report the first term of 1 - F at small gamma.")
    ] = False,
    recovery: Recoveries = None,
    min_success: Successes = None,
    assumed_gamma: Annotated[
        list[str] | None,
        Option(
            metavar="G",
            help="Build the recovery for this strength, not the true one. Repeats or ranges.",
            rich_help_panel=RECOVERY,
        ),
    ] = None,
    order: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How many dampings a probabilistic or weak recovery undoes.",
            show_default="all it can",
            rich_help_panel=RECOVERY,
        ),
    ] = None,
    grouping: Grouping = "finest",
    *,
    noise: NoiseOptions,
    as_json: AsJson = False,
) -> None:
    """Calculate a code's fidelity with perfect operations. The success probability stands beside it."""
    from qadcode.cli.theory_sweep import Sweep, show_sweep

    sweep = Sweep.parse(gamma, assumed_gamma or [], min_success or [])
    options = {"noise": noise, "order": order, "grouping": grouping}
    show_sweep(
        code or ["ad-3-1"],
        recovery or [],
        sweep,
        state or [],
        options,
        leading=leading_order,
        as_json=as_json,
    )


def check(
    code: Annotated[str, Option(metavar="C", help=_CODES)] = "ad-3-1",
    gamma: Annotated[str, Option(metavar="G", help="Damping strength.")] = "0.1",
    order: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Test the errors of up to this many jumps.",
            show_default="t for ad and fock codes, else 1",
        ),
    ] = None,
    grouping: Grouping = "finest",
    group: Annotated[
        list[str] | None,
        Option(
            metavar="LABELS",
            help="One group of your own, such as '100 010 001'. Repeat for every group.",
            rich_help_panel=RECOVERY,
        ),
    ] = None,
    *,
    noise: NoiseOptions,
    as_json: AsJson = False,
) -> None:
    """Test a code against Theorem 1 and Knill-Laflamme. Where Theorem 1 fails, try the weaker condition."""
    from qadcode.cli.theory_checks import show_check

    show_check(code, gamma, order, grouping, group or [], noise, as_json=as_json)


def search(
    gamma: Annotated[
        str | None, Option(metavar="G", help="Find the best code for this damping strength.")
    ] = None,
    n: Annotated[
        list[int] | None, Option("--n", metavar="N", help="Qubits, up to 5. Repeats.", show_default="3 and 4")
    ] = None,
    min_success: Annotated[
        str | None,
        Option(
            metavar="P",
            help="The probability with which the recovery accepts.",
            show_default="1",
            rich_help_panel=USUAL,
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where to write the best code.", show_default="under runs/codes/"),
    ] = None,
    starts: Annotated[
        int | None,
        Option(metavar="N", help="Codes to start from.", show_default="20, or 100 without --gamma"),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Chooses those codes.")] = 1,
    *,
    noise: NoiseOptions,
    as_json: AsJson = False,
) -> None:
    """Search for the best code of a few qubits. The fidelity found is a lower bound on the best possible.

    Without --gamma, search for a code that meets Knill-Laflamme for one damping. Finding none is evidence,
    not proof.
    """
    from qadcode.cli.theory_search import Wanted, show_best, show_knill_laflamme
    from qadcode.theory import Noise
    from qadcode.theory.best import STARTS
    from qadcode.theory.optimal import parse_success
    from qadcode.units import parse_gamma

    if gamma is None:
        if min_success is not None or out is not None or noise != Noise():
            raise InputError("--min-success, --out and the noise options are for the best code. Add --gamma.")
        return show_knill_laflamme(n or [3, 4], 100 if starts is None else starts, seed, as_json=as_json)
    success = parse_success(1 if min_success is None else min_success)
    wanted = Wanted(parse_gamma(gamma), success, noise, STARTS if starts is None else starts, seed)
    sizes = n or ([len(noise.site_factors)] if noise.site_factors else [3, 4])
    return show_best(sizes, wanted, out, as_json=as_json)


def bound(
    k: Annotated[
        list[int] | None, Option(help="Logical qubits or qudits. Repeats.", show_default="1 to 3")
    ] = None,
    t: Annotated[
        list[int] | None, Option(help="Dampings to correct. Repeats.", show_default="1 to 3")
    ] = None,
    n: Annotated[int | None, Option(help="Test this many sites.", show_default="the fewest allowed")] = None,
    levels: Annotated[int, Option(help="Levels of each site.")] = 2,
    logical_levels: Annotated[
        int | None, Option(help="Levels of each logical site.", show_default="as --levels")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Evaluate the noise-adapted Hamming bound. The sizes of the family stand beside it."""
    from qadcode.cli.theory_checks import show_bound

    show_bound(k or [1, 2, 3], t or [1, 2, 3], n, levels, logical_levels, as_json=as_json)
