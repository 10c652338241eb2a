"""The four-qubit code of Leung, Nielsen, Chuang and Yamamoto."""

from qadcode.schemes.leung.scheme import SCHEME

__all__ = ["SCHEME"]
