"""Any small code, with synthesised circuits."""

from qadcode.schemes.generic.scheme import scheme_for

__all__ = ["scheme_for"]
