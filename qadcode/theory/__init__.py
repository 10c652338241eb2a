"""Codes, noise, the conditions of Theorem 1, recoveries, fidelities and bounds, as plain arrays.

Site 0 is the leftmost character of a basis string and the most significant index of an array.
"""

from qadcode.theory.best import BestCode, best_code
from qadcode.theory.bound import HammingBound, fewest_sites, hamming_bound
from qadcode.theory.catalogue import get_code, multi_rail
from qadcode.theory.checks import (
    check_conditions,
    check_weak_condition,
    corrected_order,
    error_operators,
    find_grouping,
)
from qadcode.theory.code_file import write_code
from qadcode.theory.codes import BosonicCode, Code, FamilyCode
from qadcode.theory.conditions import Check
from qadcode.theory.figures import Evaluation, Figures, Performance
from qadcode.theory.knill_laflamme import KnillLaflamme, Search, check_knill_laflamme, search_codes
from qadcode.theory.merit import evaluate, evaluate_operators
from qadcode.theory.noise import Noise
from qadcode.theory.probabilistic import ProbabilisticRecovery, build_recovery
from qadcode.theory.recovery import recovery_operators
from qadcode.theory.series import LeadingOrder, leading_order
from qadcode.theory.weak import WeakCheck

__all__ = [
    "BestCode",
    "BosonicCode",
    "Check",
    "Code",
    "Evaluation",
    "FamilyCode",
    "Figures",
    "HammingBound",
    "KnillLaflamme",
    "LeadingOrder",
    "Noise",
    "Performance",
    "ProbabilisticRecovery",
    "Search",
    "WeakCheck",
    "best_code",
    "build_recovery",
    "check_conditions",
    "check_knill_laflamme",
    "check_weak_condition",
    "corrected_order",
    "error_operators",
    "evaluate",
    "evaluate_operators",
    "fewest_sites",
    "find_grouping",
    "get_code",
    "hamming_bound",
    "leading_order",
    "multi_rail",
    "recovery_operators",
    "search_codes",
    "write_code",
]
