"""The search for the code of highest entanglement fidelity, at a given size, noise and acceptance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qadcode.theory.catalogue import get_code
from qadcode.theory.codes import Array, Code
from qadcode.theory.descent import Channel, descend
from qadcode.theory.deterministic import isometry
from qadcode.theory.knill_laflamme import MAX_SEARCHED
from qadcode.theory.noise import Noise, checked_noise, noisy_codewords
from qadcode.theory.optimal import optima, parse_success
from qadcode.theory.rounding import mended
from qadcode.units import parse_count, parse_gamma

STARTS = 20
BUILT_IN = (
    *("bare", "dual-rail", "ad-3-1", "multi-rail-3", "leung", "multi-rail"),
    *("five-qubit", "ad-5-1", "multi-rail-5"),
)

_REACHED = 1e-3
_TIE = 1e-6
_FINALISTS = 2


@dataclass(frozen=True, eq=False)
class BestCode:
    """The best code that a search found. Every fidelity is with the optimal recovery at one acceptance."""

    code: Code
    fidelity: float
    """Its entanglement fidelity: a lower bound on what a code of this size can do."""
    success_probability: float
    fidelities: tuple[float, ...]
    """Where each start ended."""
    built_in: dict[str, float]
    """The fidelity of each built-in code that fits. A smaller one is put on the qubits that damp least."""

    @property
    def reached(self) -> int:
        """How many starts ended within a thousandth of the best infidelity, or within 1e-7 of it."""
        slack = max(_REACHED * (1 - self.fidelity), 1e-7)
        return sum(value > self.fidelity - slack for value in self.fidelities)


class _Found(NamedTuple):
    infidelity: float
    words: Array


@dataclass(frozen=True)
class _Problem:
    n: int
    gamma: float
    noise: Noise
    success: float

    def judged(self, words: Array) -> _Found:
        """The descent's own recovery may be short of the best, so a code is judged by the certified one."""
        images = noisy_codewords(Code("found", (2,) * self.n, words), self.gamma, self.noise)
        return _Found(optima(images, [self.success])[0].infidelity, words)

    def placed(self, code: Code) -> _Found:
        """A built-in code on the qubits that damp least, with the others left in |0>."""
        factors = np.array(self.noise.site_factors or (1.0,) * self.n)
        used = np.sort(np.argsort(factors, kind="stable")[: code.n])
        own = replace(self, n=code.n, noise=replace(self.noise, site_factors=factors[used].tolist()))
        words = np.zeros((2,) * (1 + self.n))
        where = (slice(None) if site in used else 0 for site in range(self.n))
        words[:, *where] = code.codewords.reshape(2, *code.dims)
        return _Found(own.judged(code.codewords).infidelity, words.reshape(2, -1))


def _starts(rivals: list[_Found], count: int, seed: int) -> Iterator[Array]:
    """The best built-in codes, shaken off their symmetry, and then random ones: real and complex in turn."""
    rng, size = np.random.default_rng(seed), rivals[0].words.shape[1]
    known = sorted(rivals, key=lambda each: each.infidelity)[: min(2, count // 3)]
    for each in known:
        yield each.words + 0.05 * rng.normal(size=(2, size))
    for index in range(count - len(known)):
        yield rng.normal(size=(2, 2 * size)).view(complex) if index % 2 else rng.normal(size=(2, size))


def _first_of_the_best(found: list[_Found]) -> _Found:
    least = min(each.infidelity for each in found)
    return next(each for each in found if each.infidelity <= least * (1 + _TIE) + 1e-12)


def _readable(words: Array, n: int, least: float) -> Array:
    """The same code in a basis that sorts its excitations, without amplitudes below `least`."""
    bits = np.array(np.unravel_index(np.arange(2**n), (2,) * n))
    excitations = (1 + 0.1 / np.pi ** np.arange(n)) @ bits
    # The square tells apart codewords with equal means, such as Leung's.
    words = np.linalg.eigh((words.conj() * (excitations + excitations**2)) @ words.T)[1].T @ words
    peaks = words[[0, 1], abs(words).argmax(axis=1)]
    words = words * (abs(peaks) / peaks)[:, None]
    words = isometry(np.where(abs(words) < least, 0, words).T[None])[0].T
    # A code file is mended as it is read. Mending now makes the file give the fidelity that is reported.
    return mended("found", np.where(abs(words) < 1e-14, 0, words), (2,) * n)[0].codewords


def best_code(
    n: int,
    gamma: float,
    *,
    min_success: float = 1.0,
    noise: Noise | None = None,
    starts: int = STARTS,
    seed: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> BestCode:
    """Search for the code of one logical qubit with the highest entanglement fidelity.

    Each start descends to a local optimum, so a better code may exist. The result is never below a built-in
    code of `n` qubits or fewer.

    Args:
        n: The number of qubits, up to 5.
        gamma: The damping strength.
        min_success: The probability with which the recovery must accept.
        noise: How the noise departs from equal damping.
        starts: How many codes to descend from.
        seed: Chooses those codes.
        progress: Is called with the steps done and their total: one for each start, and one to finish.
    """
    n, starts = parse_count(n, "n", most=MAX_SEARCHED), parse_count(starts, "starts", most=10_000)
    seed = parse_count(seed, "seed", least=0, most=2**63)
    problem = _Problem(n, parse_gamma(gamma), checked_noise(noise), parse_success(min_success))
    channel = Channel(problem.noise.jumps(Code("The code", (2,) * n, np.eye(2, 2**n)), problem.gamma))
    rivals = {code.name: problem.placed(code) for code in map(get_code, BUILT_IN) if code.n <= n}
    # Weaker noise leaves a flatter landscape.
    steps = round(150 * np.sqrt(0.1 / np.clip(problem.gamma, 0.01, 0.1)))
    total, report = starts + 1, progress or (lambda done, total: None)

    ends, settled = [], []
    for start in _starts(list(rivals.values()), starts, seed):
        words, done = descend(channel, start, problem.success, steps)
        ends.append(problem.judged(words))
        settled.append(done)
        report(len(ends), total)
    for index in sorted(range(starts), key=lambda index: ends[index].infidelity)[:_FINALISTS]:
        if not settled[index]:
            further = problem.judged(descend(channel, ends[index].words, problem.success, 3 * steps)[0])
            ends[index] = min(ends[index], further, key=lambda each: each.infidelity)
    report(total, total)

    # In a tie the simplest wins: a built-in code, then a real one, then one of few amplitudes.
    best = _first_of_the_best(sorted(ends, key=lambda each: np.iscomplexobj(each.words)))
    forms = [problem.judged(_readable(best.words, n, least)) for least in (1e-2, 1e-4, 0)]
    ranked = sorted(rivals.values(), key=lambda each: each.infidelity)
    best = _first_of_the_best([ranked[0], *forms])
    return BestCode(
        Code.from_codewords(f"best-{n}", best.words),
        1 - best.infidelity,
        problem.success,
        tuple(1 - each.infidelity for each in ends),
        {name: 1 - each.infidelity for name, each in rivals.items()},
    )
