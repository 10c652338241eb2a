"""Textbook formulas on full matrices, sharing no code with qadcode.theory."""

import itertools
import math
from functools import reduce

import numpy as np


def damping(gamma):
    return [np.diag([1, math.sqrt(1 - gamma)]), np.array([[0, math.sqrt(gamma)], [0, 0]])]


def generalized_damping(gamma, excitation, dephasing=0.0):
    x, z = np.eye(2)[::-1], np.diag([1, -1])
    cold = [math.sqrt(1 - excitation) * a for a in damping(gamma)]
    hot = [math.sqrt(excitation) * x @ a @ x for a in damping(gamma)]
    flips = [math.sqrt(1 - dephasing) * np.eye(2), math.sqrt(dephasing) * z]
    return [flip @ a for a in cold + hot for flip in flips]


def product(sites):
    return [reduce(np.kron, factors) for factors in itertools.product(*sites)]


def dicke(n, weight):
    vector = np.array([float(f"{x:b}".count("1") == weight) for x in range(2**n)])
    return vector / np.linalg.norm(vector)


def family_words(k, t):
    return np.array([dicke(2**k * (t + 1) - 1, (t + 1) * i + t) for i in range(2**k)])


def family_recovery(k, t, gamma):
    """R_a of Theorem 1, word for word, followed by decoding."""
    words, n = family_words(k, t), 2**k * (t + 1) - 1
    operators = []
    for a in range(t + 1):
        patterns = [bits for bits in itertools.product((0, 1), repeat=n) if sum(bits) == a]
        group = [reduce(np.kron, [damping(gamma)[bit] for bit in bits]) for bits in patterns]
        chi = np.array([word @ sum(group).T @ group[0] @ word for word in words])
        operator = words @ sum(group).T / chi[:, None]
        operators.append(operator / np.linalg.norm(operator, 2))
    return operators


def logical(words, channel, recovery):
    noisy = [error @ words.T for error in channel]
    return np.array([operator @ image for operator in recovery for image in noisy])


def entanglement_figures(kraus):
    levels = kraus.shape[1]
    success = np.sum(np.abs(kraus) ** 2) / levels
    return np.sum(np.abs(np.trace(kraus, axis1=1, axis2=2)) ** 2) / levels**2 / success, success


def state_figures(kraus, state):
    moved = kraus @ state
    success = np.sum(np.abs(moved) ** 2)
    return np.sum(np.abs(moved @ state.conj()) ** 2) / success, success


def ket(theta, phi):
    return np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])


def random_isometry(seed, rows, columns):
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns)))[0]


def optimal_fidelity(words, channel, success, solver="CLARABEL"):
    """The semidefinite program as a textbook states it, in CVXPY."""
    import cvxpy

    levels, size = words.shape
    noisy = np.array([words @ error.T for error in channel])
    flat = noisy.reshape(len(noisy), -1)
    cost = flat.T @ flat.conj() / levels**2
    state = np.einsum("mix,miy->xy", noisy, noisy.conj()) / levels
    real = np.isrealobj(cost)
    choi = cvxpy.Variable(cost.shape, symmetric=real, hermitian=not real)
    effect = cvxpy.partial_trace(choi, (levels, size), axis=0)
    hit, accepted = cvxpy.trace(cost @ choi), cvxpy.trace(state @ effect)
    hit, accepted = (hit, accepted) if real else (cvxpy.real(hit), cvxpy.real(accepted))
    problem = cvxpy.Problem(cvxpy.Maximize(hit), [choi >> 0, np.eye(size) - effect >> 0, accepted == success])
    return problem.solve(solver=solver) / success
