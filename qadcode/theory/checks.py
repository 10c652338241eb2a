"""The errors of a code and the tests on them, for a code given by name, file or object.

Reading a code file runs these tests itself, so the work is in modules that know nothing of names or files.
"""

from qadcode.theory.catalogue import CodeLike, get_code
from qadcode.theory.conditions import Check, Grouping, Groups, theorem_1
from qadcode.theory.noise import ErrorSet, Noise, Operators, checked_noise, products
from qadcode.theory.orders import highest_order
from qadcode.theory.weak import WeakCheck, weak_condition
from qadcode.units import parse_gamma


def error_operators(
    code: CodeLike, gamma: float, *, order: int | None = None, noise: Noise | None = None
) -> ErrorSet:
    """The Kraus operators of the noise on a code.

    Args:
        code: A name, a code file or a `Code`.
        gamma: The damping strength.
        order: The most jumps in one operator, over all sites. None gives every operator.
        noise: How the noise departs from equal damping.

    Returns:
        Sparse matrices by label, lowest order first. A label has one symbol per site: a digit for the
        excitations lost, "+" for one gained and "z" for a phase flip.
    """
    code = get_code(code)
    return products(code, checked_noise(noise).jumps(code, parse_gamma(gamma)), order)


def check_conditions(code: CodeLike, errors: Operators, grouping: Grouping = "finest") -> Check:
    """Test the conditions of Theorem 1.

    Args:
        code: A name, a code file or a `Code`.
        errors: Square matrices, by label or in a list, as from `error_operators`.
        grouping: "finest" joins only errors that overlap on the code, and "order" those with equally many
            jumps. Or give the groups, as lists of labels or positions.
    """
    return theorem_1(get_code(code), errors, grouping)


def find_grouping(code: CodeLike, errors: Operators) -> Groups | None:
    """A grouping of the errors that meets Theorem 1, or None if there is none.

    If the finest grouping fails, so does every other: overlapping errors must share a group, and joining
    more adds only zeros to each sum.

    Args:
        code: A name, a code file or a `Code`.
        errors: Square matrices, by label or in a list, as from `error_operators`.
    """
    check = check_conditions(code, errors)
    return check.groups if check.holds else None


def check_weak_condition(code: CodeLike, errors: Operators) -> WeakCheck:
    """Test whether some post-selected recovery undoes every one of the errors perfectly.

    Args:
        code: A name, a code file or a `Code`.
        errors: Square matrices, by label or in a list, as from `error_operators`.
    """
    return weak_condition(get_code(code), errors)


def corrected_order(code: CodeLike, *, weak: bool = False) -> int | None:
    """The most dampings for which Theorem 1 holds under equal damping.

    Args:
        code: A name, a code file or a `Code`.
        weak: Test the weaker condition instead.

    Returns:
        0 if the code only detects, and None if the condition fails even with no damping event.
    """
    return highest_order(get_code(code), weak=weak)
