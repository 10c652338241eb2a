"""The bytes of users' files, packed or not. One limit holds for the file and for all that it unpacks to."""

import gzip
import io
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from qadcode.errors import InputError

MAX_MEMBERS = 2000
"""The most files in a zip archive."""
ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile, NotImplementedError)


def read_bytes(path: str | Path, *, max_bytes: int) -> bytes:
    """The content of a file. That of a gzip file is unpacked, whatever its name."""
    data = _packed(Path(path), max_bytes)
    if not data.startswith(_GZIP):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_bytes + 1)
    except _DAMAGE:
        raise _damaged(path) from None
    if len(data) > max_bytes:
        raise too_large(path, max_bytes)
    return data


def unzipped(data: bytes, path: str | Path, *, max_bytes: int) -> dict[str, bytes]:
    """The files in a zip archive by name, without those that macOS adds. Nothing is written to disk."""
    found: dict[str, bytes] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(archive.infolist()) > MAX_MEMBERS:
                raise InputError(f"{path} holds over {MAX_MEMBERS:,} files. Pack only those that are needed.")
            room = max_bytes
            for member in archive.infolist():
                if member.is_dir() or PurePosixPath(member.filename).name.startswith("."):
                    continue
                # Python unpacks the other methods without a bound, however little is asked for.
                if member.flag_bits & 1 or member.compress_type > zipfile.ZIP_DEFLATED:
                    raise InputError(f"{path} is encrypted or packed in an unusual way. Unpack it first.")
                if member.filename in found:
                    raise InputError(f"{path} holds two files named {member.filename!r}. Unpack it first.")
                with archive.open(member) as stream:
                    found[member.filename] = stream.read(room + 1)
                if (room := room - len(found[member.filename])) < 0:
                    raise too_large(path, max_bytes)
    except InputError:
        raise
    except _DAMAGE:
        raise _damaged(path) from None
    return found


def inflated(data: bytes, path: str | Path, *, max_bytes: int) -> bytes:
    """Bytes that zlib packed, as IBM's results hold their arrays."""
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(data, max_bytes + 1)
    except zlib.error:
        raise _damaged(path) from None
    if len(data) > max_bytes:
        raise too_large(path, max_bytes)
    if not unpacker.eof:
        raise _damaged(path)
    return data


def _packed(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        # Opening a pipe or a terminal could wait for ever.
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path} is {kind}. Give the path of an ordinary file.")
        with path.open("rb") as stream:
            if status.st_size <= max_bytes and len(data := stream.read(max_bytes + 1)) <= max_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its rights.") from None
    raise InputError(
        f"{path} is larger than the limit of {max_bytes:,} bytes. Check that it is the right file."
    )


def _damaged(path: str | Path) -> InputError:
    return InputError(f"{path} holds damaged data. Check that it was saved or downloaded in full.")


def too_large(path: str | Path, max_bytes: int) -> InputError:
    return InputError(
        f"{path} unpacks to more than the limit of {max_bytes:,} bytes. Check that it is the right file."
    )
