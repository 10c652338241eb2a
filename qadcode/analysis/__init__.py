"""From counts or probabilities to estimates, lifetimes and verdicts."""

from qadcode.analysis.estimates import Estimate, estimate

__all__ = ["Estimate", "estimate"]
