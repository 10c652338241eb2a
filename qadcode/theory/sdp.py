"""The semidefinite program behind every optimal recovery, solved for many acceptances at once.

X is the Choi matrix of a channel whose last output level means "rejected". With ρ the noisy code state,
A = diag(1, ..., 1, 0) ⊗ ρ gives the probability of acceptance, and W that of being accepted but wrong:

    primal   minimise tr(W X)      over X ≥ 0, with tr_output X = I and tr(A X) = P
    dual     maximise tr Y + λ P   over Y and λ, with Z = W - I ⊗ Y - λ A ≥ 0

The method is primal-dual path following, with the HKM direction and Mehrotra's corrector. A general solver
factorises a system in the entries of X. This one needs only those of Y, and works on the blocks into which
the noise splits the input, which share nothing but λ.

Arrays are indexed by (acceptance, block, row, column), and a row by (output level, input state).
"""

from collections.abc import Callable

import numpy as np

from qadcode.theory.codes import Array

_STEPS = 60
_RELATIVE_GAP = 1e-9
_ABSOLUTE_GAP = 1e-15
_BATCH_ENTRIES = 2**20


def solve(wrong: Array, accepted: Array, outputs: int, targets: Array) -> tuple[Array, Array, Array]:
    """X, tr Y and λ for each P in `targets`, with 0 < P < 1. `wrong` is W and `accepted` is A, by block.

    Y and λ are feasible however far the iteration got, so tr Y + λ P is a lower bound at every P.
    """
    size = wrong.shape[-1] // outputs
    step = max(1, _BATCH_ENTRIES // (len(wrong) * size**2 * (size**2 + 8 * outputs**2)))
    parts = [_follow(wrong, accepted, outputs, targets[i : i + step]) for i in range(0, len(targets), step)]
    choi, trace, price = map(np.concatenate, zip(*parts, strict=True))
    return choi, trace, price


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _inner(left: Array, right: Array) -> Array:
    """Re tr(left† right), summed over the blocks."""
    return (left.conj() * right).real.sum(axis=(-3, -2, -1))


def _each(values: Array) -> Array:
    return values[:, None, None, None]


def _lifted(matrices: Array, outputs: int) -> Array:
    """I ⊗ Y."""
    *batch, size, _ = matrices.shape
    lifted = np.eye(outputs)[:, None, :, None] * matrices[..., None, :, None, :]
    return lifted.reshape(*batch, outputs * size, -1)


def _split(matrices: Array, outputs: int) -> Array:
    size = matrices.shape[-1] // outputs
    return matrices.reshape(*matrices.shape[:2], outputs, size, outputs, size)


def _traced(matrices: Array, outputs: int) -> Array:
    """The Hermitian part of the trace over the output."""
    traced = np.einsum("pbixiy->pbxy", _split(matrices, outputs))
    return (traced + _adjoint(traced)) / 2


def _inverse_root(matrices: Array) -> Array:
    """T with T M T† = I. An eigenvalue that rounding has pushed below zero counts as tiny."""
    try:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrices)
        return _adjoint(vectors / np.sqrt(values.clip(1e-17 * values[..., -1:]))[..., None, :])


def _reach(root: Array, change: Array) -> Array:
    """The longest step along `change` that keeps a matrix positive, from that matrix's `_inverse_root`."""
    scaled = np.nan_to_num(root @ change @ _adjoint(root), posinf=0, neginf=0)
    return -1 / np.linalg.eigvalsh(scaled).min(axis=(1, 2)).clip(None, -1e-3)


def _schur_solver(x: Array, inverse: Array, outputs: int) -> Callable[[Array], Array]:
    """The inverse of Y -> _traced(X (I ⊗ Y) Z⁻¹).

    A Hermitian Y is held as the real matrix Re Y + Im Y, and a real one as its upper triangle.
    """
    from scipy.linalg.lapack import dgetrf, dgetrs

    size, count = x.shape[-1] // outputs, x.shape[0] * x.shape[1]
    left, right = (
        _split(each, outputs).transpose(0, 1, 3, 5, 2, 4).reshape(count, size**2, -1) for each in (x, inverse)
    )
    # Entry (a, c, b, d) is Σ X[a, c] Z⁻¹[d, b] over the output levels: what Y[c, d] adds to entry (a, b).
    terms = (left @ _adjoint(right)).reshape(count, size, size, size, size).transpose(0, 1, 3, 2, 4)
    if is_complex := np.iscomplexobj(terms):
        rows, columns = np.indices((size, size)).reshape(2, -1)
        mirrored = terms.transpose(0, 2, 1, 4, 3)
        system = terms.real + mirrored.real + (terms.imag - mirrored.imag).swapaxes(-1, -2)
        system = system.reshape(count, size**2, -1)
    else:
        rows, columns = np.triu_indices(size)
        system = terms[:, rows, columns] + terms[:, columns, rows]
        system = system[..., rows, columns] + system[..., columns, rows]
    # Where several Y are optimal the system becomes singular, but for this.
    system[:, *np.diag_indices(len(rows))] *= 1 + 1e-14
    factors = [dgetrf(each.T, overwrite_a=True)[:2] for each in system]

    def apply(matrices: Array) -> Array:
        sides = (matrices.real + matrices.imag)[..., rows, columns].reshape(count, -1)
        found = np.zeros(matrices.shape)
        solved = [dgetrs(*factor, side)[0] for factor, side in zip(factors, sides, strict=True)]
        found[..., rows, columns] = np.reshape(solved, (*matrices.shape[:2], -1))
        mirror = _adjoint(found)
        return found + mirror + 1j * (found - mirror) if is_complex else 2 * (found + mirror)

    return apply


def _step(x: Array, z: Array, accepted: Array, outputs: int, targets: Array) -> tuple[Array, Array, Array]:
    """The changes of X, Y and λ."""
    x_root, z_root = _inverse_root(x), _inverse_root(z)
    inverse = _adjoint(z_root) @ z_root
    schur = _schur_solver(x, inverse, outputs)
    pulled = x @ accepted @ inverse
    border = _traced(pulled, outputs)
    shift = schur(border)
    corner = _inner(accepted, pulled) - _inner(border, shift)

    def direction(aim: Array) -> tuple[Array, Array, Array, Array]:
        """Newton's step for X Z = aim Z."""
        dy = schur(np.eye(border.shape[-1]) - _traced(aim, outputs))
        dprice = (targets - _inner(accepted, aim) - _inner(border, dy)) / corner
        dy = dy - _each(dprice) * shift
        dz = -_lifted(dy, outputs) - _each(dprice) * accepted
        new = aim - x @ dz @ inverse
        return (new + _adjoint(new)) / 2 - x, dz, dy, dprice

    dx, dz, _, _ = direction(np.zeros_like(x))
    primal, dual = _reach(x_root, dx).clip(None, 1), _reach(z_root, dz).clip(None, 1)
    gap, hoped = _inner(x, z), _inner(x + _each(primal) * dx, z + _each(dual) * dz)
    centre = gap * (hoped / gap).clip(0, 1) ** 2 / (x.shape[1] * x.shape[2])
    caution = 0.9 + 0.09 * np.minimum(primal, dual)
    dx, dz, dy, dprice = direction(_each(centre) * inverse - dx @ dz @ inverse)
    primal, dual = (np.minimum(caution * reach, 1) for reach in (_reach(x_root, dx), _reach(z_root, dz)))
    return _each(primal) * dx, _each(dual) * dy, dual * dprice


def _follow(wrong: Array, accepted: Array, outputs: int, targets: Array) -> tuple[Array, Array, Array]:
    blocks, size = len(wrong), wrong.shape[-1] // outputs
    shares = np.column_stack([targets / (outputs - 1)] * (outputs - 1) + [1 - targets]).repeat(size, axis=1)
    x = (shares[:, None, :, None] * np.eye(outputs * size)).repeat(blocks, axis=1).astype(wrong.dtype)
    y = np.tile(-0.1 * np.eye(size, dtype=wrong.dtype), (len(targets), blocks, 1, 1))
    # Near P = 1 the two constraints nearly coincide, so there the rejected share is held instead: tr ρ = 1.
    high = targets > 0.5
    held, wanted = accepted - _each(high) * _lifted(accepted[:, :size, :size], outputs), targets - high
    price, live = np.zeros(len(targets)), np.arange(len(targets))

    def slack() -> Array:
        return wrong - _lifted(y, outputs) - _each(price) * held

    gap = np.full(len(targets), np.inf)
    for _ in range(_STEPS):
        z = slack()
        gap, before = _inner(x, z), gap
        reached = gap < _RELATIVE_GAP * _inner(wrong, x) + _ABSOLUTE_GAP * targets
        stalled = (gap > 0.9 * before) & (gap < 1e3 * _ABSOLUTE_GAP * targets)
        if not len(live := live[~(reached | stalled)[live]]):
            break
        with np.errstate(all="ignore"):
            dx, dy, dprice = _step(x[live], z[live], held[live], outputs, wanted[live])
        # Once rounding rules, a step breaks the constraints. The point before it stands.
        drift = np.maximum(
            abs(_traced(dx, outputs)).max(axis=(1, 2, 3)), abs(_inner(held[live], dx) / targets[live])
        )
        sound = drift < 1e-8
        live = live[sound]
        x[live] += dx[sound]
        y[live] += dy[sound]
        price[live] += dprice[sound]
    deficit = np.linalg.eigvalsh(slack())[..., 0].clip(None, 0)
    return x, np.einsum("pbxx->p", y).real + size * deficit.sum(axis=1) - high * price, price
