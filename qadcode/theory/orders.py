"""How many dampings a code corrects."""

from qadcode.theory.codes import Code, LadderCode
from qadcode.theory.conditions import theorem_1
from qadcode.theory.noise import Noise, error_shapes
from qadcode.theory.weak import weak_condition

# Two unrelated strengths, so that an accident at one does not pass for a property of the code.
_PROBES = (0.1372, 0.3819)


def highest_order(code: Code, *, weak: bool = False) -> int | None:
    """The work of `corrected_order`."""
    if isinstance(code, LadderCode):
        return code.t
    check = weak_condition if weak else theorem_1
    reached = None
    for order in range(sum(code.dims) - code.n + 1):
        if not all(check(code, error_shapes(code, gamma, order, Noise())) for gamma in _PROBES):
            break
        reached = order
    return reached
