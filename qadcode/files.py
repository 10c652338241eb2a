"""Writing files safely."""

import contextlib
import csv
import io
import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from qadcode.errors import InputError, QadcodeError


def writable_folder(folder: str | Path) -> Path:
    """Create `folder` if need be, and prove that a file can be written there."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path):
            pass
    except OSError as error:
        raise InputError(f"Cannot write to the folder {path}: {error.strerror}. Choose another.") from None
    return path


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write so that a crash or a full disk leaves the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise QadcodeError(
            f"Cannot write {path}: {error.strerror}. What was stored before is intact; "
            "mend that and run the same command again."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()


def _sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows and some network file systems cannot, and need not."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(path: Path) -> None:
    """Make a file's folder if need be, and refuse a path where no file can be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    writable_folder(path.parent)


def write_file(path: str | Path, content: str | bytes) -> Path:
    """Write a file that a user named."""
    check_writable(Path(path))
    write_atomic(Path(path), content)
    return Path(path)


def csv_text(rows: Iterable[Mapping[str, object]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = [{key: _cell(value) for key, value in row.items()} for row in rows]
    buffer = io.StringIO()
    columns = list(dict.fromkeys(key for row in table for key in row))
    writer = csv.DictWriter(buffer, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(table)
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value
