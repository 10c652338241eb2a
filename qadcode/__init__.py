"""The smallest quantum codes against amplitude damping (arXiv:2410.00155), as Qiskit circuits."""

__version__ = "0.1.0"
