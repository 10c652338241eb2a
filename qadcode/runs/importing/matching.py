"""Finding each circuit's data in a result, and which exported circuit it belongs to."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qadcode.errors import InputError, warn
from qadcode.runs.importing.sources import documents, plain
from qadcode.textfiles import MAX_DEPTH, excerpt

_WRAPPERS = ("pub_results", "results", "result", "counts", "data")
"""The keys under which results and their circuits' data are found."""


class Entry(NamedTuple):
    """What was given for one circuit."""

    data: Any
    source: str
    name: str | None = None
    """The circuit's name or its task's key, if the result says it."""
    position: int | None = None


def entries(given: Any, source: str, depth: int = 0) -> Iterator[Entry]:
    """Those of a file, a job, a result, a list or a mapping, or of several of these."""
    if isinstance(given, (str, Path)) and depth <= 1:
        for name, content in documents(Path(given)).items():
            yield from entries(content, name, 2)
        return
    given = plain(given)
    if depth > MAX_DEPTH or not _holds_circuits(given):
        yield _entry(given, source)
    elif not isinstance(given, Mapping):
        for each in given:
            yield from entries(each, source, depth + 1)
    elif (inner := _wrapped(given)) is None:
        yield from _keyed(given, source)
    else:
        found = list(entries(inner, source, depth + 2))
        sent = _dig(given, "passthrough_data", "post_processor", "circuits_metadata")
        if isinstance(sent, list) and len(sent) == len(found):
            found = [x._replace(name=_dig(own, "task")) for x, own in zip(found, sent, strict=True)]
        yield from found


def _dig(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _wrapped(given: Mapping[Any, Any]) -> Any:
    inner = (plain(given[key]) for key in _WRAPPERS if key in given)
    return next((each for each in inner if isinstance(each, (Mapping, list, tuple))), None)


def _innermost(given: Any) -> Any:
    for _ in range(MAX_DEPTH):
        if not isinstance(given, Mapping) or (inner := _wrapped(given)) is None:
            break
        given = inner
    return given


def _holds_circuits(given: Any) -> bool:
    """Whether it is a collection, and not the data of one circuit: counts, or registers by name."""
    given = _innermost(given)
    if isinstance(given, (list, tuple)):
        return not any(isinstance(each, str) and not each.strip("01 ") for each in given[:1])
    if not isinstance(given, Mapping) or any(_is_register(*pair) for pair in given.items()):
        return False
    values = [plain(each) for each in given.values()]
    return not any(isinstance(each, (int, float)) for each in values) and any(
        isinstance(each, Mapping) for each in values
    )


def _is_register(name: object, value: Any) -> bool:
    """Every exported circuit has `out`, or `m` if it measures the chip. Other circuits have samples."""
    value = plain(value)
    is_sampled = isinstance(value, Mapping) and not value.keys().isdisjoint(("num_bits", "dtype"))
    return str(name).rpartition("_")[2] in ("out", "m") or (is_sampled and str(name).isidentifier())


def _entry(given: Any, source: str) -> Entry:
    """Where a Sampler, `backend.run` or a user's own list keeps the circuit's metadata or name."""
    places = (
        ("metadata", "circuit_metadata", "task"),
        ("header", "metadata", "task"),
        ("metadata", "task"),
        ("task",),
        ("name",),
    )
    name = next(filter(None, (_dig(given, *keys) for keys in places)), None)
    return Entry(_innermost(given), source, None if name is None else str(name))


def _keyed(given: Mapping[Any, Any], source: str) -> Iterator[Entry]:
    """A mapping by the circuits' names, or by their positions."""
    numbered = all(str(key).isdecimal() and len(str(key)) < 8 for key in given)
    names = [str(key).rsplit("-", 1)[-1] for key in given]
    if len(set(names)) < len(names):
        raise InputError(f"{source} names one circuit twice. Give each circuit's counts once.")
    for key, value in given.items():
        entry = _entry(plain(value), source)
        if not numbered:
            yield entry._replace(name=entry.name or str(key))
        else:
            yield entry._replace(position=int(key))


def matched(found: Sequence[Entry], keys: Sequence[str], source: str) -> list[tuple[int, Entry]]:
    """Each entry that has data, with the position of its circuit. Circuits are known by their `keys`."""
    if any(_is_job_record(entry) for entry in found):
        raise InputError(f"{source} holds no results. Of IBM's download, give job-ID-result.json or the zip.")
    if any(entry.name for entry in found):
        positions = _by_name(found, keys)
    elif found and all(entry.position is not None for entry in found):
        positions = _by_number([entry.position or 0 for entry in found], len(keys), source)
    elif len(found) == len(keys):
        positions = list(range(len(keys)))
    else:
        raise InputError(
            f"{source} must hold a list of {len(keys)} counts, not {len(found)}, in the order of "
            "circuits.qpy. Better, give the Sampler's result, whose metadata names each circuit."
        )
    pairs = zip(positions, found, strict=True)
    return [(position, entry) for position, entry in pairs if position is not None and entry.data is not None]


def _is_job_record(entry: Entry) -> bool:
    return entry.name in ("id", "params") or (isinstance(entry.data, Mapping) and "params" in entry.data)


def _by_name(found: Sequence[Entry], keys: Sequence[str]) -> list[int | None]:
    places = {key: position for position, key in enumerate(keys)}
    positions = [places.get(str(entry.name).rsplit("-", 1)[-1]) for entry in found]
    for entry, position in zip(found, positions, strict=True):
        if entry.name and position is None:
            raise InputError(
                f"{entry.source}: no exported circuit is named {excerpt(entry.name)}. "
                "Give the folder that these circuits came from."
            )
    if others := sum(not entry.name and entry.data is not None for entry in found):
        warn(f"{others} result(s) do not name an exported circuit in their metadata, and were left out.")
    return positions


def _by_number(numbers: Sequence[int], total: int, source: str) -> list[int | None]:
    """Users count from 0 or from 1, and only a first or a last circuit shows which."""
    first = 0 if 0 in numbers else 1
    if (first and total not in numbers) or max(numbers) - first >= total:
        raise InputError(
            f"{source} numbers its circuits from {min(numbers)} to {max(numbers)}. Number all {total} from "
            "0, with null for those that did not run, or key them by their names."
        )
    return [number - first for number in numbers]
