"""The former place of `parse_angle`."""

from qadcode.devices.readers.profile.schema import parse_angle as _angle

__all__ = ["_angle"]
