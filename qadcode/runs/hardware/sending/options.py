"""How an order is placed, as opposed to what the experiment is."""

from dataclasses import dataclass
from pathlib import Path

from qadcode.errors import InputError
from qadcode.files import writable_folder
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm
from qadcode.units import Value, parse_time


def parse_poll(poll: Value) -> float:
    return max(parse_time(poll, "poll"), 0.1)


@dataclass(frozen=True, kw_only=True)
class SendOptions:
    """The arguments of these names that `submit` takes. Making the object checks them."""

    confirm: Confirm | None = None
    cap: float = DEFAULT_CAP
    dry_run: bool = False
    export: str | Path | None = None
    wait: bool = False
    poll: Value = "30s"
    only_if_ahead: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.cap, bool) or not isinstance(self.cap, (int, float)) or not 1 <= self.cap <= 100:
            raise InputError(
                f"The cap is a multiple of the estimated QPU time, from 1 to 100, not {self.cap!r}."
            )
        parse_poll(self.poll)
        if self.export is not None:
            writable_folder(self.export)

    @property
    def patience(self) -> float | None:
        """The seconds between one asking and the next, or None if the user does not wait."""
        return parse_poll(self.poll) if self.wait and not self.dry_run else None
