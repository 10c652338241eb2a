"""One excitation, spread over two arms of qubits."""

from qadcode.schemes.multi_rail.scheme import SCHEME, scheme_for

__all__ = ["SCHEME", "scheme_for"]
