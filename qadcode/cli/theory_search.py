"""What `qadcode search` prints, with and without a damping strength."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
from qadcode.cli.theory_text import describe_noise, noise_flags
from qadcode.errors import InputError
from qadcode.files import check_writable
from qadcode.theory import BestCode, Code, Noise, best_code, get_code, search_codes, write_code
from qadcode.theory.code_file import amplitudes
from qadcode.theory.knill_laflamme import MAX_SEARCHED
from qadcode.units import parse_count

_TERMS_SHOWN = 8
_FOLDER = Path("runs", "codes")


def _pairs(code: Code) -> list[list[tuple[float, float]]]:
    return [[(value.real, value.imag) for value in word] for word in code.codewords.tolist()]


def show_knill_laflamme(sizes: list[int], starts: int, seed: int, *, as_json: bool) -> None:
    searches = [search_codes(n, starts=starts, seed=seed) for n in dict.fromkeys(sizes)]
    if as_json:
        records = [
            {"n": each.best.n, "found": each.found, "least_violation": min(each.violations)}
            | {"violations": each.violations, "codewords": _pairs(each.best)}
            for each in searches
        ]
        print_json({"starts": starts, "seed": seed, "searches": records})
        return
    if some := " and ".join(str(each.best.n) for each in searches if each.found):
        say_wrapped(f"A code that meets Knill-Laflamme for one damping was found on {some} qubits.")
    if none := " or ".join(str(each.best.n) for each in searches if not each.found):
        say_wrapped(f"None was found on {none} qubits. That is evidence, and no proof, that none exists.")
    rows = []
    for each in searches:
        least = min(each.violations)
        ended = sum(value < least + 1e-4 for value in each.violations)
        rows.append([str(each.best.n), str(starts), str(each.found), f"{round(least, 6):.4g}", str(ended)])
    print_table(
        f"\nCodes for one qubit that meet Knill-Laflamme for one damping, to leading order (seed {seed}).",
        ["qubits", "starts", "codes found", "least violation", "starts that ended there"],
        rows,
    )


@dataclass(frozen=True)
class Wanted:
    """What the best code is sought for."""

    gamma: float
    min_success: float
    noise: Noise
    starts: int
    seed: int

    @property
    def flags(self) -> str:
        return f"--gamma {self.gamma:.12g} --min-success {self.min_success:.12g}{noise_flags(self.noise)}"


@contextmanager
def _progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and in a log a line for each quarter."""
    if sys.stderr.isatty():
        from qadcode.cli.display import working

        with working(label) as move:
            yield move
        return

    def log(done: int, total: int) -> None:
        if 4 * done // total > 4 * (done - 1) // total:
            note(f"{label}: {done / total:.0%}")

    yield log


def _search(n: int, wanted: Wanted, out: Path | None) -> tuple[BestCode, Path]:
    with _progress(f"Searching at n = {n}") as progress:
        found = best_code(n, progress=progress, **vars(wanted))
    description = (
        f"Found by `qadcode search --n {n} {wanted.flags} --starts {wanted.starts} --seed {wanted.seed}`. "
        f"With the optimal recovery, its entanglement fidelity is {found.fidelity:.9f}."
    )
    path = out or _FOLDER / f"{found.code.name}-{found.code.fingerprint}.json"
    return found, write_code(found.code, path, description=description)


def show_best(sizes: list[int], wanted: Wanted, out: Path | None, *, as_json: bool) -> None:
    sizes = [parse_count(n, "n", most=MAX_SEARCHED) for n in dict.fromkeys(sizes)]
    if len(sizes) > 1 and (out or wanted.noise.site_factors):
        raise InputError(f"{'--out' if out else '--site-factors'} is for one size of code. Give one --n.")
    check_writable(out or _FOLDER / "best.json")
    searches = [_search(n, wanted, out) for n in sizes]
    rivals = {name: value for found, _ in searches for name, value in found.built_in.items()}
    rows = [(found.code.name, found.code.n, found.fidelity) for found, _ in searches]
    rows += [(name, get_code(name).n, fidelity) for name, fidelity in rivals.items()]
    rows.sort(key=lambda row: -round(row[2], 9))
    if as_json:
        print_json(_document(searches, rows, wanted))
        return
    for found, _ in searches:
        say_wrapped(*_verdict(found))
    print_table(
        f"\nCalculated for {describe_noise(wanted.noise)}, at gamma = {wanted.gamma:g}."
        "\nF is the entanglement fidelity with the optimal recovery, P the success probability."
        + "\nA smaller built-in code is on the qubits that damp least."
        * bool(wanted.noise.site_factors),
        ["code", "qubits", "F", "1 - F", "P"],
        [[name, str(n), f"{f:.6f}", _infidelity(f), f"{wanted.min_success:g}"] for name, n, f in rows],
    )
    for found, path in searches:
        say(f"\n{found.code.name}, with qubit 0 on the left:")
        say_wrapped(*(f"|{i}_L> = {_terms(word)}" for i, word in enumerate(amplitudes(found.code))))
        say("Its file has every digit, and `theory`, `run` and `memory` take it:")
        say(f"  qadcode theory --code {shlex.quote(str(path))} {wanted.flags}")


def _document(
    searches: list[tuple[BestCode, Path]], rows: list[tuple[str, int, float]], wanted: Wanted
) -> dict[str, Any]:
    shared = {"recovery": "optimal", "gamma": wanted.gamma, "success_probability": wanted.min_success}
    return asdict(wanted) | {
        "points": [{"code": name, "n": n, "fidelity": fidelity, **shared} for name, n, fidelity in rows],
        "searches": [
            {"code": found.code.name, "n": found.code.n, "fidelity": found.fidelity, **shared}
            | {"reached": found.reached, "fidelities": found.fidelities}
            | {"codewords": _pairs(found.code), "file": str(path)}
            for found, path in searches
        ],
    }


def _verdict(found: BestCode) -> list[str]:
    name, rival = max(found.built_in.items(), key=lambda item: round(item[1], 9))
    beside = f"{name} has {rival:.6f}" if found.fidelity > rival + 1e-9 else f"nothing beat {name}"
    return [
        f"The best code found on {found.code.n} qubit{'s' * (found.code.n > 1)} has F = {found.fidelity:.6f} "
        f"at P = {found.success_probability:g}; {beside}.",
        f"That is a lower bound on the best possible: {found.reached} of {len(found.fidelities)} starts "
        "reached it." + " More --starts may find a better code." * (found.reached < 2),
    ]


def _infidelity(fidelity: float) -> str:
    return f"{1 - fidelity:.3e}" if fidelity < 1 - 1e-9 else "< 1e-09"


def _terms(word: dict[str, complex]) -> str:
    largest = sorted(word.items(), key=lambda term: -round(abs(term[1]), 4))[:_TERMS_SHOWN]
    shown = [(basis, z) for basis, z in largest if abs(z) >= 5e-5]
    text = " ".join(
        f"{z.real:+.4f}|{basis}>" if abs(z.imag) < 5e-5 else f"+({z:.4f})|{basis}>".replace("j", "i")
        for basis, z in shown
    ).removeprefix("+")
    return text + (f" and {len(word) - len(shown)} smaller terms" if len(word) > len(shown) else "")
