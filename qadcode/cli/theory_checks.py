"""What `qadcode check` and `bound` print."""

import math
from dataclasses import asdict
from typing import Any

from qadcode.cli.output import print_json, print_table, say_wrapped
from qadcode.cli.theory_text import describe_noise, scientific
from qadcode.errors import InputError
from qadcode.theory import (
    BosonicCode,
    FamilyCode,
    KnillLaflamme,
    Noise,
    build_recovery,
    check_conditions,
    check_knill_laflamme,
    check_weak_condition,
    error_operators,
    fewest_sites,
    get_code,
    hamming_bound,
)
from qadcode.units import parse_gamma

MIN_GAMMA = 1e-3
"""Below this, a violation of relative size γ³ could hide under the checker's tolerance."""


def show_check(
    spec: str,
    strength: str,
    order: int | None,
    grouping: str,
    groups: list[str],
    noise: Noise,
    *,
    as_json: bool,
) -> None:
    code, gamma = get_code(spec), parse_gamma(strength)
    if gamma < MIN_GAMMA:
        raise InputError(
            f"At gamma = {gamma:g} a violation can be too small to see. Use at least {MIN_GAMMA}."
        )
    if groups and grouping != "finest":
        raise InputError("--group and --grouping both choose the groups. Drop one of them.")
    if order is None:
        order = code.t if isinstance(code, (FamilyCode, BosonicCode)) else 1
    errors = error_operators(code, gamma, order=order, noise=noise)
    # Commas separate labels too, unless they separate the sites within a label.
    between = " " if any("," in label for label in errors) else ","
    check = check_conditions(code, errors, [g.replace(between, " ").split() for g in groups] or grouping)
    weak = None if check.holds else check_weak_condition(code, errors)
    success = build_recovery(check).success_probability if check.holds else None
    standard = check_knill_laflamme(code, gamma, order=order, noise=noise)
    if as_json:
        print_json(
            {
                "code": code.name,
                "gamma": gamma,
                "noise": asdict(noise),
                "order": order,
                "holds": check.holds,
                "groups": check.groups,
                "absent": check.absent,
                "chi": None if check.chi is None else check.chi.tolist(),
                "corrected_probability": success,
                "violation": None if check.violation is None else asdict(check.violation),
                "weak_condition_holds": weak is None or weak.holds,
                "uncorrectable": () if weak is None else weak.uncorrectable,
                "knill_laflamme": asdict(standard),
            }
        )
        return

    verdict, setting = "holds" if check.holds else "fails", f"{describe_noise(noise)}, gamma = {gamma:g}"
    say_wrapped(f"Theorem 1 {verdict} for {code.name} up to order {order} ({setting}).")
    if weak is None:
        say_wrapped(
            f"One of these errors occurs and is undone with probability {success:.6g}, for every state."
        )
    else:
        other = check_conditions(code, errors).holds
        say_wrapped(
            str(check.violation),
            "The finest grouping meets the conditions." if other else "No grouping meets the conditions.",
            f"The weaker condition holds: `qadcode theory` uses it with --recovery weak --order {order}."
            if weak.holds
            else f"The weaker condition fails too: a perfect recovery must reject "
            f"{_some(weak.uncorrectable)}.",
        )
    say_wrapped("", *_knill_laflamme_lines(standard, order))
    if check.chi is not None:
        print_table(
            "\nThe groups of Theorem 1. An error has a digit for what each site loses.",
            ["group", "errors", *(f"chi of |{i}_L>" for i in range(code.levels))],
            [
                [str(a), _some(group), *(f"{value:.6g}" for value in chi)]
                for a, (group, chi) in enumerate(zip(check.groups, check.chi, strict=True))
            ],
        )
    if check.absent:
        say_wrapped(f"Left out, because they never occur on this code: {_some(check.absent)}.")


def _knill_laflamme_lines(found: KnillLaflamme, order: int) -> list[str]:
    if found.exact:
        lines = ["The Knill-Laflamme conditions hold exactly at this gamma."]
    else:
        lines = [f"The exact Knill-Laflamme conditions fail: {found.violation}."]
    if found.leading_order is None:
        return [*lines, "Their leading order is tested for damping alone, without excitation or dephasing."]
    if found.power is None:
        return [*lines, "They hold at every order in gamma."]
    size = f"the violation is {found.coefficient:.4g} gamma^{found.power:g} + higher orders"
    if found.leading_order:
        return [*lines, f"To leading order they hold: {size}, which vanishes faster than gamma^{order}."]
    return [*lines, f"To leading order they fail: {size}, and must vanish faster than gamma^{order}."]


def _some(labels: tuple[str, ...]) -> str:
    return " ".join(labels) if len(labels) <= 5 else f"{' '.join(labels[:3])} and {len(labels) - 3} more"


def show_bound(
    ks: list[int], ts: list[int], n: int | None, levels: int, logical_levels: int | None, *, as_json: bool
) -> None:
    sizes = {"levels": levels, "logical_levels": levels if logical_levels is None else logical_levels}
    qubits = set(sizes.values()) == {2}
    records: list[dict[str, Any]] = []
    rows = []
    for k in dict.fromkeys(ks):
        for t in dict.fromkeys(ts):
            bound = hamming_bound(fewest_sites(k, t, **sizes) if n is None else n, k, t, **sizes)
            family = 2**k * (t + 1) - 1 if qubits else None
            counts = {"needed": bound.needed, "available": bound.available}
            records.append(
                {"k": k, "t": t, "n": bound.n, **sizes, "holds": bound.holds, "tight": bound.tight}
                # Most readers of JSON round a larger integer.
                | {name: count if count <= 2**53 else None for name, count in counts.items()}
                | {f"log2_{name}": math.log2(count) for name, count in counts.items()}
                | {"family_n": family}
            )
            verdict = "met with equality" if bound.tight else "met" if bound.holds else "violated"
            row = [*map(_count, (k, t, bound.n, *counts.values())), verdict]
            rows.append(row if family is None else [*row, _count(family)])
    if as_json:
        print_json({"bounds": records})
        return
    columns = ["k", "t", "fewest n" if n is None else "n", "dimensions needed", "available", "bound"]
    if len(records) == 1:
        (one,) = records
        answer = f"{'allows' if one['holds'] else 'rules out'} n = {one['n']}" + ", and no less" * (n is None)
        say_wrapped(
            f"For k = {one['k']} and t = {one['t']}, the bound {answer}.",
            "",
        )
    print_table(
        f"Noise-adapted Hamming bound: n sites of {levels} levels hold k logical ones against t dampings.\n"
        "Meeting it does not promise a code.",
        [*columns, "n of the family"] if qubits else columns,
        rows,
    )


def _count(value: int) -> str:
    return str(value) if value < 10**12 else scientific(math.log10(value))
