"""The former home of these functions."""

from qadcode.runs.hardware.jobs import cancel, collect, resend, status

__all__ = ["cancel", "collect", "resend", "status"]
