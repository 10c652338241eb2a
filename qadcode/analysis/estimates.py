"""Post-selection, and 95% intervals that stay honest when nothing, or everything, failed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import betaincinv

from qadcode.errors import InputError

Interval = tuple[float, float]
Measured = tuple[float, Interval | None]
"""A value with its 95% interval, which an exact value lacks."""

ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A fidelity given acceptance, and the probability of acceptance. Exact values have no counts."""

    fidelity: float | None
    """None where nothing was accepted."""
    success_probability: float
    shots: int | None = None
    accepted: int | None = None
    hits: int | None = None
    fidelity_interval: Interval | None = None
    success_interval: Interval | None = None


def binomial_interval(successes: int, trials: int, alpha: float = ALPHA) -> Interval:
    """The Clopper-Pearson interval, which covers the truth at least 1 - `alpha` of the time."""
    failures = trials - successes
    low = betaincinv(successes, failures + 1, alpha / 2) if successes else 0.0
    high = betaincinv(successes + 1, failures, 1 - alpha / 2) if failures else 1.0
    return float(low), float(high)


def estimate(
    counts: Mapping[str, int],
    registers: Mapping[str, int],
    *,
    reject: Mapping[str, Sequence[int]] | None = None,
) -> Estimate:
    """Post-select counts. A shot is accepted if all registers `flag*` are zero, and a hit if `out` is too.

    Args:
        counts: Keyed as Qiskit keys them, with or without spaces.
        registers: The size of each register, in the circuit's order:
            `{register.name: register.size for register in circuit.cregs}`.
        reject: The circuit's `metadata.get("reject")`: for a register, the values that reject a shot too.
    """
    owners = [name for name, size in registers.items() for _ in range(size)][::-1]
    if "out" not in owners:
        raise InputError("There is no register named 'out', which reads zero for a hit.")
    for name in set(reject or ()) - set(owners):
        raise InputError(
            f"Shots are to be rejected by the register {name!r}, and there is none of that name."
        )
    rules = [(owners.index(name), registers[name], values) for name, values in (reject or {}).items()]
    shots = accepted = hits = 0
    for key, count in counts.items():
        bits = key.replace(" ", "")
        if len(bits) != len(owners) or bits.strip("01"):
            raise InputError(f"The outcome {key!r} is not a string of {len(owners)} bits.")
        raised = {name for name, bit in zip(owners, bits, strict=True) if bit == "1"}
        shots += count
        refused = any(int(bits[start : start + size], 2) in values for start, size, values in rules)
        if not refused and not any(name.startswith("flag") for name in raised):
            accepted += count
            hits += count * ("out" not in raised)
    if shots <= 0:
        raise InputError("The counts hold no shot.")
    return from_tally(shots, accepted, hits)


def from_tally(shots: int, accepted: int, hits: int) -> Estimate:
    return Estimate(
        fidelity=hits / accepted if accepted else None,
        success_probability=accepted / shots,
        shots=shots,
        accepted=accepted,
        hits=hits,
        fidelity_interval=binomial_interval(hits, accepted) if accepted else None,
        success_interval=binomial_interval(accepted, shots),
    )


def from_probabilities(accepted: float, hit: float) -> Estimate:
    return Estimate(fidelity=hit / accepted if accepted else None, success_probability=accepted)


def combine(terms: Sequence[tuple[float, float, Interval | None]]) -> tuple[float, Interval | None]:
    """The sum of weight × value over independent (weight, value, interval), with its interval.

    The distances to the lower ends add in quadrature, and so do those to the upper ends (the MOVER method).
    """
    total = math.fsum(weight * value for weight, value, _ in terms)
    if any(interval is None for *_, interval in terms):
        return total, None
    reaches = [sorted(weight * (end - value) for end in ends or ()) for weight, value, ends in terms]
    down, up = (math.hypot(*side) for side in zip(*reaches, strict=True))
    return total, (total - down, total + up)


def around(value: float, slopes: Sequence[tuple[float, float, Interval | None]]) -> Interval | None:
    """The interval of a function's `value`, from its (slope, value, interval) in each independent input."""
    centre, ends = combine(slopes)
    return ends and (ends[0] - centre + value, ends[1] - centre + value)


def pooled_fidelity(parts: Sequence[Estimate], shares: Sequence[float]) -> Measured | None:
    """All hits over all accepted shots, if the shots that were sent had been divided as `shares`.

    The weights are measured too, so the noise of each part's acceptance counts, by how far its fidelity lies
    from the result. A part that accepted nothing could have any fidelity.
    """
    kept = [share * part.success_probability for share, part in zip(shares, parts, strict=True)]
    if not (total := math.fsum(kept)):
        return None
    value = math.fsum(each * (part.fidelity or 0.0) for each, part in zip(kept, parts, strict=True)) / total
    terms: list[tuple[float, float, Interval | None]] = []
    for share, weight, part in zip(shares, kept, parts, strict=True):
        if part.fidelity is not None:
            terms.append((weight / total, part.fidelity, part.fidelity_interval))
        slopes = (-value, 1 - value) if part.fidelity is None else (part.fidelity - value,)
        terms += [(share * each / total, part.success_probability, part.success_interval) for each in slopes]
    return value, around(value, terms)


def average(parts: Sequence[Estimate]) -> Estimate:
    """All hits over all accepted shots, at equal shots.

    Each part counts by its rate of acceptance. More shots of one part make it more precise, and not heavier.
    """
    share = 1 / len(parts)
    success, success_interval = combine([(share, p.success_probability, p.success_interval) for p in parts])
    fidelity, interval = pooled_fidelity(parts, [share] * len(parts)) or (None, None)
    sampled = parts[0].shots is not None
    return Estimate(
        fidelity=None if fidelity is None else min(fidelity, 1.0),
        success_probability=min(success, 1.0),
        shots=sum(p.shots or 0 for p in parts) if sampled else None,
        accepted=sum(p.accepted or 0 for p in parts) if sampled else None,
        hits=sum(p.hits or 0 for p in parts) if sampled else None,
        fidelity_interval=clipped(interval),
        success_interval=clipped(success_interval),
    )


def clipped(interval: Interval | None) -> Interval | None:
    return interval and (min(max(interval[0], 0.0), 1.0), min(max(interval[1], 0.0), 1.0))


def worst_interval(parts: Sequence[Estimate]) -> Interval | None:
    """A 95% interval for the lowest true fidelity, allowing for the luck of picking the lowest estimate.

    The lowest estimate is biased low, so the upper ends must hold for all parts at once (Bonferroni).
    The lower end needs no such care: it is below the lower end of whichever part is truly the worst.
    """
    tallies = [(p.hits or 0, p.accepted) for p in parts if p.accepted]
    if len(tallies) < len(parts):
        return None
    low = min(binomial_interval(*tally)[0] for tally in tallies)
    return low, min(binomial_interval(*tally, ALPHA / len(parts))[1] for tally in tallies)
