"""The earlier names of `copies`, until their last users have moved."""

from qadcode.runs.results.copies import DAY, SPARE
from qadcode.runs.results.copies import with_chosen_copies as with_days_best

__all__ = ["DAY", "SPARE", "with_days_best"]
