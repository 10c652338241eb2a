"""The family and the bosonic codes under equal damping, with no array of size 2^n.

A Dicke state of e excitations loses b and is still symmetric with the probability

    s(e, b) = w(e, b) γ^b (1-γ)^(e-b),    w(e, b) = C(e, b) C(n-e+b, b) / C(n, b),

and a Fock state does with w = C(e, b). The recovery rejects all that is not symmetric. It reads e_i - a
excitations as codeword i after a ≤ t losses, and keeps them with the probability
f(a, i) = min_j s(e_j, a) / s(e_i, a), at the assumed γ. So the logical map has the Kraus operators

    K(a, d) = Σ_i sqrt(f(a, i) s(e_(i+d), a + (t+1)d)) |i><i+d|.

Infidelities are sums of positive terms, never 1 - F, and are kept as natural logarithms.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from qadcode.theory.codes import Array, FamilyCode, LadderCode

_CHUNK = 2**19


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _peak(logs: Array) -> Array:
    """The largest entry along the last axis, or 0 where all are -inf."""
    peak = logs.max(axis=-1, keepdims=True)
    return np.where(np.isfinite(peak), peak, 0)


def _total(logs: Array) -> Array:
    """log Σ exp over all axes but the first. SciPy's takes longer to import than a sweep takes to run."""
    flat = logs.reshape(len(logs), -1)
    peak = _peak(flat)
    return peak[:, 0] + _log(np.exp(flat - peak).sum(axis=1))


@cache
def _log_factorials(size: int) -> Array:
    return np.cumsum(np.log(np.arange(size, dtype=np.longdouble).clip(1)))


def _log_ways(code: LadderCode, shift: int) -> Array:
    """log w(e_(i+d), a + (t+1)d) at [a, i], for d = `shift`."""
    e = np.array(code.excitations[shift:])
    b = np.arange(code.t + 1)[:, None] + (code.t + 1) * shift
    top = code.excitations[-1]
    table = _log_factorials(1 << top.bit_length())
    ways = table[e] - table[b] - table[e - b]
    if isinstance(code, FamilyCode):
        ways += (table[top - e + b] - table[top - e]) - (table[top] - table[top - b])
    return ways.astype(float)


def log_filter(code: LadderCode, assumed: Array) -> Array:
    """log f(a, i) at [γ, a, i]. The common factor γ^a cancels, so γ = 0 is no special case."""
    survival = _log_ways(code, 0) + np.log1p(-assumed)[:, None, None] * np.array(code.excitations)
    return survival.min(axis=2, keepdims=True) - survival


def ladder_recovery(code: LadderCode, assumed: float) -> Array:
    """The operators of Theorem 1 followed by decoding, one for each number of losses."""
    states = [code.ladder_states([e - lost for e in code.excitations]) for lost in range(code.t + 1)]
    return np.exp(log_filter(code, np.array([assumed]))[0] / 2)[:, :, None] * states


def log_leading_coefficient(code: LadderCode) -> float:
    """log c in 1 - F = c γ^(t+1) + ...: only K(0, 1) is of that order, and its filter tends to one."""
    return float(_total(_log_ways(code, 1)[:1])[0] - np.log(code.levels))


class LadderMaps:
    """The logical map at each γ. Every method gives log infidelity and log success probability."""

    def __init__(self, code: LadderCode, gamma: Array, assumed: Array) -> None:
        self.code, self.gamma, self.assumed = code, gamma, assumed

    def entangled(self) -> Array:
        return self._in_chunks(lambda part: part._figures(None))

    def state(self, amplitudes: Array) -> Array:
        return self._in_chunks(lambda part: part._figures(amplitudes))

    def worst_case(self) -> Array | None:
        if self.code.levels == 2:
            return self._in_chunks(LadderMaps._worst_qubit)
        return self._in_chunks(LadderMaps._worst_codeword) if (self.gamma == self.assumed).all() else None

    def _in_chunks(self, compute: Callable[["LadderMaps"], Array]) -> Array:
        step = max(1, _CHUNK // (self.code.excitations[-1] + 1))
        parts = [slice(start, start + step) for start in range(0, len(self.gamma), step)]
        return np.hstack([compute(LadderMaps(self.code, self.gamma[p], self.assumed[p])) for p in parts])

    def _shifts(self) -> Iterator[Array]:
        """log |<i|K(a, d)|i+d>|² at [γ, a, i], for d = 0, 1, ..."""
        code, lost = self.code, np.arange(self.code.t + 1)[:, None]
        left = np.array(code.excitations) - lost
        kept = log_filter(code, self.assumed) + np.log1p(-self.gamma)[:, None, None] * left
        log_gamma = _log(self.gamma)[:, None, None]
        for shift in range(code.levels):
            losses = lost + (code.t + 1) * shift
            jumps = losses * np.where(losses > 0, log_gamma, 0)
            yield kept[:, :, : code.levels - shift] + _log_ways(code, shift) + jumps

    def _distortion(self, diagonal: Array, distance: int) -> Array:
        """log Σ_a (K_ii - K_jj)² at [γ, i] for j = i + `distance`, from log Σ_a K_ii² at [γ, i].

        In every K(a, 0), neighbours on the diagonal have the ratio ((1-γ) / (1-assumed))^((t+1)/2).
        """
        low, high = np.minimum(self.gamma, self.assumed), np.maximum(self.gamma, self.assumed)
        slope = (self.code.t + 1) / 2 * np.log1p((high - low) / (1 - high))
        larger = np.maximum(diagonal[:, distance:], diagonal[:, :-distance])
        return larger + 2 * _log(-np.expm1(-slope * distance))[:, None]

    def _figures(self, state: Array | None) -> Array:
        """For the amplitudes `state`, or for half of a maximally entangled pair."""
        levels = self.code.levels
        weights = np.full(levels, -np.log(levels)) if state is None else 2 * _log(np.abs(state))
        shifts = self._shifts()
        diagonal = np.logaddexp.reduce(next(shifts), axis=1)
        accepted, wrong = [_total(diagonal + weights)], []
        for shift, terms in enumerate(shifts, 1):
            arriving = terms + weights[shift:]
            accepted.append(_total(arriving))
            wrong.append(accepted[-1] if state is None else _orthogonal_part(arriving, state, shift))
            # A variance, written as a sum over pairs so that nothing cancels.
            wrong.append(_total(self._distortion(diagonal, shift) + weights[shift:] + weights[:-shift]))
        success = _total(np.transpose(accepted))
        return np.array([_total(np.transpose(wrong)) - success, success])

    def _by_codeword(self) -> tuple[Array, Array]:
        """The log probabilities, at [γ, j], that codeword j is accepted as itself and as another."""
        shifts = (np.logaddexp.reduce(terms, axis=1) for terms in self._shifts())
        right = next(shifts)
        wrong = np.full_like(right, -np.inf)
        for shift, terms in enumerate(shifts, 1):
            wrong[:, shift:] = np.logaddexp(wrong[:, shift:], terms)
        return right, wrong

    def _worst_codeword(self) -> Array:
        """With the true γ every K(a, 0) is a multiple of I, so the codeword that slips most is the worst."""
        right, wrong = self._by_codeword()
        success = np.logaddexp(right[:, 0], wrong.max(axis=1))
        return np.array([wrong.max(axis=1) - success, success])

    def _worst_qubit(self) -> Array:
        """With u = tan²(θ/2), 1 - F = (Au + Wu²) / ((1+u)(B + Cu)).

        It peaks at the positive root of Qu² - 2WBu - AB, where Q = AC - W(B+C), or at |1> if Q ≤ 0.
        """
        right, wrong = self._by_codeword()
        a, b, w = self._distortion(right, 1)[:, 0], right[:, 0], wrong[:, 1]
        c = np.logaddexp(right[:, 1], w)
        figures = np.array([w - c, c])
        inside = a + c > w + np.logaddexp(b, c)
        a, b, c, w = a[inside], b[inside], c[inside], w[inside]
        q = a + c + np.log(-np.expm1(w + np.logaddexp(b, c) - (a + c)))
        u = np.logaddexp(w + b, np.logaddexp(2 * (w + b), a + b + q) / 2) - q
        norm = np.logaddexp(0, u)
        success = np.logaddexp(b, c + u) - norm
        figures[:, inside] = np.logaddexp(a + u, w + 2 * u) - 2 * norm - success, success
        return figures


def _orthogonal_part(arriving: Array, state: Array, shift: int) -> Array:
    """log Σ_a |Kψ - <ψ|K|ψ> ψ|², from the log squares of the entries of Kψ."""
    peak = _peak(arriving)
    moved = np.zeros((*arriving.shape[:2], len(state)), complex)
    moved[:, :, :-shift] = np.exp((arriving - peak) / 2 + 1j * np.angle(state[shift:]))
    moved -= (moved @ state.conj())[:, :, None] * state
    return _total(peak + _log((np.abs(moved) ** 2).sum(axis=2, keepdims=True)))
