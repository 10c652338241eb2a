"""Noise and very small numbers, to and from the text of the theory commands."""

import math

from qadcode.errors import InputError
from qadcode.theory import Noise


def parse_noise(site_factors: str | None, excitation: float, dephasing: float) -> Noise:
    try:
        factors = None if site_factors is None else [float(factor) for factor in site_factors.split(",")]
    except ValueError:
        raise InputError(
            f"--site-factors takes one number for each site, such as 1,1.2,0.8, not {site_factors!r}."
        ) from None
    return Noise(factors, excitation, dephasing)


def describe_noise(noise: Noise) -> str:
    parts = ["amplitude damping"]
    if noise.site_factors:
        parts.append(f"site factors {','.join(f'{factor:g}' for factor in noise.site_factors)}")
    parts += [f"{name} {value:g}" for name in ("excitation", "dephasing") if (value := getattr(noise, name))]
    return ", ".join(parts)


def noise_flags(noise: Noise) -> str:
    """The options that ask for this noise, each after a space."""
    factors = ",".join(f"{factor:.12g}" for factor in noise.site_factors or ())
    rates = [
        f" --{name} {value:.12g}" for name in ("excitation", "dephasing") if (value := getattr(noise, name))
    ]
    return "".join([f" --site-factors {factors}" if factors else "", *rates])


def scientific(log10: float, digits: int = 4) -> str:
    """The number with this logarithm, even beyond the range of a float."""
    if not math.isfinite(log10):
        return "0" if log10 < 0 else "-"
    whole = math.floor(log10)
    mantissa, carry = f"{10 ** (log10 - whole):.{digits - 1}e}".split("e")
    return f"{mantissa}e{whole + int(carry):+03d}"
