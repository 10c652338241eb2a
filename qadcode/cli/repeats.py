"""An option that takes one value is never overridden in silence."""

from collections import Counter
from typing import Any

from qadcode.cli.help import SectionedCommand
from qadcode.errors import InputError, warn

_WHAT_RUNS = {"--backend", "--actual", "--chip", "--code", "--protocol", "--recovery"}
"""Whoever repeats one of these expects a comparison, and would misread the result of the last alone."""


class Command(SectionedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for option, count in given.items():
            if count == 1 or option.multiple:
                continue
            name = option.opts[0]
            if name in _WHAT_RUNS:
                raise InputError(
                    f"{name} is given {count} times, and takes one value. Run each with an --out of its "
                    "own, and compare them with `qadcode show RUN RUN`."
                )
            warn(f"{name} is given {count} times, and only the last counts.")
        return super().parse_args(ctx, args)
