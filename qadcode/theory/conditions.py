"""The conditions of Theorem 1, for any code, Kraus operators and grouping.

With the errors E_m^(a) sorted into groups a:

    orthogonality   <i|E_m^(a)† E_p^(b)|j> = 0               whenever i ≠ j or a ≠ b
    constant sum    Σ_m <i|E_m^(a)† E_p^(a)|i> = χ_i^a ≠ 0   for every p
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qadcode.errors import InputError, unknown
from qadcode.theory.codes import Array, Code
from qadcode.theory.noise import MAX_ENTRIES, ErrorSet, Operators, apply_errors, too_large

GROUPINGS = ("finest", "order")
TOLERANCE = 1e-10
"""An overlap counts as zero below this fraction of the product of the two norms."""

Grouping = str | Sequence[Sequence[str | int]]
Groups = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Violation:
    """A condition that fails, and the pair of errors and of codewords for which it does."""

    condition: str
    """"orthogonality", "constant sum" or "non-zero sum"."""
    errors: tuple[str, str]
    codewords: tuple[int, int]
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, eq=False)
class Check:
    """The verdict of Theorem 1 on a code, a set of errors and a grouping."""

    code: Code
    groups: Groups
    chi: Array | None
    """χ_i^a at [a, i], if the conditions hold."""
    violation: Violation | None
    absent: tuple[str, ...]
    """Errors that send every codeword to zero. They never occur, and are in no group."""
    images: dict[str, Array] = field(repr=False)
    """E_m |i_L> in column i, by label."""

    @property
    def holds(self) -> bool:
        return self.violation is None

    def __bool__(self) -> bool:
        return self.holds


def theorem_1(code: Code, errors: Operators, grouping: Grouping = "finest") -> Check:
    """The work of `check_conditions`."""
    every_label, every_image = apply_errors(code, errors)
    images = {label: image for label, image in zip(every_label, every_image, strict=True) if image.any()}
    if not images:
        raise InputError(f"Every one of these errors sends {code.name} to zero. Add one that can occur.")
    if (len(images) * code.levels) ** 2 > MAX_ENTRIES:
        raise too_large(code, f"its noisy codewords have more than {MAX_ENTRIES:,} overlaps")
    labels = list(images)
    columns = np.hstack(list(images.values()))
    norms = np.linalg.norm(columns, axis=0)
    if (columns.any(axis=0) & (norms < 1e-150)).any():
        raise InputError(
            "Some errors are too unlikely to compare in floating point. Use a less extreme gamma."
        )
    shape = (len(labels), code.levels) * 2
    gram = (columns.conj().T @ columns).reshape(shape)
    scale = np.outer(norms, norms).reshape(shape)
    overlapping = np.abs(gram) > TOLERANCE * scale

    if not isinstance(grouping, str):
        group_of = _given_groups(grouping, every_label, labels)
    elif grouping == "finest":
        from scipy.sparse.csgraph import connected_components

        group_of = connected_components(overlapping.any(axis=(1, 3)), directed=False)[1]
    elif grouping != "order":
        raise unknown("grouping", grouping, GROUPINGS)
    elif isinstance(errors, ErrorSet) and set(labels) <= set(errors.orders):
        group_of = np.array([errors.orders[label] for label in labels])
    else:
        raise InputError("Only errors from `error_operators` have an order. List the groups instead.")
    members = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]

    violation = _orthogonality(gram, overlapping, group_of, labels)
    chi = []
    for member in members:
        sums, sizes = (np.einsum("mipi->pi", array[member][:, :, member]) for array in (gram, scale))
        violation = violation or _constant_sum(sums, sizes, [labels[m] for m in member])
        chi.append(sums.mean(axis=0).real)
    return Check(
        code,
        tuple(tuple(labels[m] for m in member) for member in members),
        None if violation else np.array(chi),
        violation,
        tuple(label for label in every_label if label not in images),
        images,
    )


def _given_groups(grouping: Sequence[Sequence[str | int]], every: list[str], present: list[str]) -> Array:
    group_of: dict[str, int] = {}
    for index, group in enumerate(grouping):
        if isinstance(group, str) or np.ndim(group) != 1:
            raise InputError(f"Each group must be a list of errors, not {group!r}.")
        for item in group:
            label = every[item] if not isinstance(item, str) and item in range(len(every)) else str(item)
            if label not in every:
                raise unknown("error", label, every)
            if label in group_of:
                raise InputError(f"Error {label} is listed twice. Put each error in one group.")
            group_of[label] = index
    if missing := [label for label in present if label not in group_of]:
        raise InputError(f"Error {missing[0]} is in no group. Put each error in one group.")
    return np.array([group_of[label] for label in present])


def format_number(value: complex) -> str:
    return f"{value.real:.6g}" if abs(value.imag) <= TOLERANCE * abs(value) else f"{value:.6g}"


def _orthogonality(gram: Array, overlapping: Array, group_of: Array, labels: list[str]) -> Violation | None:
    other_codeword = ~np.eye(gram.shape[1], dtype=bool)[None, :, None, :]
    other_group = np.not_equal.outer(group_of, group_of)[:, None, :, None]
    for forbidden, why in ((other_codeword, "the codewords differ"), (other_group, "the groups differ")):
        if (failing := overlapping & forbidden).any():
            m, i, p, j = map(int, np.unravel_index(np.argmax(abs(gram) * failing), gram.shape))
            return Violation(
                "orthogonality",
                (labels[m], labels[p]),
                (i, j),
                f"Orthogonality fails: <{i}_L| E[{labels[m]}]† E[{labels[p]}] |{j}_L> = "
                f"{format_number(gram[m, i, p, j])}, but must be 0 because {why}.",
            )
    return None


def _constant_sum(sums: Array, sizes: Array, labels: list[str]) -> Violation | None:
    """`sums[p, i]` is Σ_m <i|E_m† E_p|i> over one group, and `sizes` bounds it."""
    uneven = np.abs(sums - sums[0]) > TOLERANCE * (sizes + sizes[0])
    if uneven.any():
        p, i = map(int, np.argwhere(uneven)[0])
        return Violation(
            "constant sum",
            (labels[0], labels[p]),
            (i, i),
            f"The constant sum fails: Σ_m <{i}_L| E[m]† E[p] |{i}_L> is {format_number(sums[0, i])} for "
            f"p = {labels[0]} but {format_number(sums[p, i])} for p = {labels[p]}, in the same group.",
        )
    if (vanishing := np.abs(sums) <= TOLERANCE * sizes).any():
        p, i = map(int, np.argwhere(vanishing)[0])
        return Violation(
            "non-zero sum",
            (labels[p], labels[p]),
            (i, i),
            f"The non-zero sum fails: χ is 0 for |{i}_L> in the group of E[{labels[p]}].",
        )
    return None
