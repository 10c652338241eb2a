"""Rounds that repeat but for their bits: finding them, and writing them out once one is laid out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qadcode.circuits.program import Bit, Op, Rounds, is_flag, with_bits

_LONGEST = 16
"""The most waits in a period."""

Bits = Sequence[Sequence[Bit]]
"""For each turn, the bits that it uses, in the order of their first use."""


class Period(NamedTuple):
    start: int
    length: int
    """Both count pieces, each of which ends with a wait."""
    bits: Bits

    def turns_from(self, piece: int) -> int:
        """How many turns are left if one begins at this piece, and else 0."""
        done, inside = divmod(piece - self.start, self.length)
        return 0 if inside or done < 0 else len(self.bits) - done


class Repeat(NamedTuple):
    """The operations from `start` to `stop` are the first of some turns."""

    start: int
    stop: int
    bits: Bits


def _used(ops: Sequence[Op]) -> list[Bit]:
    return [bit for op in with_bits(ops) for bit in op.bits]


def find_period(pieces: Sequence[Sequence[Op]], ending: Sequence[Op]) -> Period | None:
    """The run of equal turns that saves most. No turn shares a bit with another, or with the `ending`.

    The first piece is never part of it, since it begins from nothing.
    """
    if len(pieces) < 3:
        return None
    # Without its bits, a measurement or a conditional is a plain tuple. Lists compare quicker than they hash.
    forms: list[list[object]] = []
    kinds = []
    for piece in pieces:
        form: list[object] = [op[:2] + op[5:] if op.bits else op for op in piece]
        forms += [form] * (form not in forms[-2 * _LONGEST :])
        kinds.append(forms.index(form, max(len(forms) - 2 * _LONGEST, 0)))
    runs = []
    for length in range(1, min(_LONGEST, len(pieces) // 2) + 1):
        start = 1
        for stop in range(1 + length, len(kinds) + 1):
            if stop == len(kinds) or kinds[stop] != kinds[stop - length]:
                if stop - start >= 2 * length:
                    runs += [(at, length, (stop - at) // length) for at in range(start, start + length)]
                start = stop - length + 1
        if any(turns * size > len(pieces) - 2 * _LONGEST > 0 for _, size, turns in runs):
            break
    used = list(map(_used, [*pieces, ending])) if runs else []
    for start, length, turns in sorted(runs, key=lambda run: ((1 - run[2]) * run[1], run[1], run[0])):
        stop = start + turns * length
        uses = [[bit for own in used[at : at + length] for bit in own] for at in range(start, stop, length)]
        bits = [list(dict.fromkeys(each)) for each in uses]
        patterns = {tuple(map(own.index, each)) for own, each in zip(bits, uses, strict=True)}
        inside = {bit for own in bits for bit in own}
        apart = all(inside.isdisjoint(own) for own in (*used[:start], *used[stop:]))
        if turns > 1 and len(patterns) == 1 and len(inside) == sum(map(len, bits)) and apart:
            return Period(start, length, bits)
    return None


def _renamed(op: Op, names: Mapping[Bit, Bit]) -> Op:
    inner = op.branches and tuple(
        tuple(_renamed(each, names) if each.bits else each for each in own) for own in op.branches
    )
    return Op(*op[:4], tuple([names[bit] for bit in op.bits]), op.value, inner, op.also)


def written_out(
    lists: Sequence[list[Op]], offsets: Sequence[int], repeat: Repeat, rules: Mapping[str, Sequence[int]]
) -> list[Sequence[Op]]:
    """Each list with all turns in place of the first, which is `offset` later in it than `repeat` says."""
    start, stop, bits = repeat
    turn = lists[0][start + offsets[0] : stop + offsets[0]]
    turns, places = turn * len(bits), [index for index, op in enumerate(turn) if op.bits]
    for number, own in enumerate(bits):
        names = dict(zip(bits[0], own, strict=True))
        for place in places:
            turns[number * len(turn) + place] = _renamed(turn[place], names)
    registers = frozenset(name for own in bits for name, _ in own)
    outside = {name for name, _ in _used([*lists[0][: start + offsets[0]], *lists[0][stop + offsets[0] :]])}
    found: list[Sequence[Op]] = []
    for ops, offset in zip(lists, offsets, strict=True):
        before, after = ops[: start + offset], ops[stop + offset :]
        whole = Rounds(before)
        whole += turns
        whole += after
        opening, closing = before[-1]._replace(value=len(bits)), turn[-1]._replace(value=-1)
        whole.turns = len(bits)
        whole.short, whole.registers = [*before[:-1], opening, *turn[:-1], closing, *after], registers
        found.append(whole)
    return found if _judged_alike(bits, rules, outside) else list(map(list, found))


def _judged_alike(bits: Bits, rules: Mapping[str, Sequence[int]], outside: set[str]) -> bool:
    """Whether the same outcomes reject a shot in every turn, whatever happens outside it."""
    ruled = [name for own in bits for name in {name for name, _ in own} if name in rules]
    fates = [
        [(place, rules[name]) if name in rules else is_flag((name, place)) for name, place in own]
        for own in bits
    ]
    return len(set(ruled) - outside) == len(ruled) and fates.count(fates[0]) == len(fates)
