"""Calibrations and noise models."""

from qadcode.devices.noise import Damping

__all__ = ["Damping"]
