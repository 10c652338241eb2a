"""Calibrations and noise models."""

from qadcode.devices.living import later_chip, living_chip
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Damping
from qadcode.devices.plausible import plausible_chip
from qadcode.devices.readers.loading import HERON_SNAPSHOTS, load_device
from qadcode.devices.readers.saving import write_profile
from qadcode.devices.uniform import uniform_device

__all__ = [
    "HERON_SNAPSHOTS",
    "Damping",
    "Device",
    "DeviceNoise",
    "later_chip",
    "living_chip",
    "load_device",
    "plausible_chip",
    "uniform_device",
    "write_profile",
]
