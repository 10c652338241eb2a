"""--help in sections, the usual ones first. It is plain text, since importing Rich would slow it down."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

USUAL = "Options"
SECTIONS = {
    "Design, which is chosen for you by default": "aim min-success protocol rounds qubits dd dd-on dd-period "
    "baseline-dd baselines",
    "Sending to IBM": "account instance cap rep-delay max-circuits poll",
    "Noise, in place of the device's": "detuning detuning-spread parity-beat zz zz-frame reset-error "
    "thermal-population asymmetric-readout latency over-rotation readout-decay readout-phase "
    "readout-dephasing cz-error-factor",
    "Output": "details json csv format export budget help",
    "Where to compute": "workers scheduler",
}
"""Where a flag stands in every command. Any other is a usual one, unless it has a `rich_help_panel`."""


def _write(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)


class SectionedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        homes = {f"--{flag}": title for title, flags in SECTIONS.items() for flag in flags.split()}
        listed = [(each, row) for each in self.get_params(ctx) if (row := each.get_help_record(ctx))]
        panels = [getattr(each, "rich_help_panel", None) for each, _ in listed]
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", USUAL, *filter(None, panels), *SECTIONS)
        }
        for (each, row), panel in zip(listed, panels, strict=True):
            usual = "Arguments" if each.param_type_name == "argument" else USUAL
            sections[panel or homes.get(each.opts[0], usual)].append(row)
        _write(formatter, sections)


class SectionedGroup(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", None) or "Commands"
            sections.setdefault(title, []).append((name.ljust(width), command.short_help or ""))
        sections[USUAL] = [row for each in self.get_params(ctx) if (row := each.get_help_record(ctx))]
        _write(formatter, sections)
