"""Reading a user's circuit from OpenQASM or QPY, and writing the protected one."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from qadcode.archives import read_bytes
from qadcode.errors import InputError
from qadcode.files import writable_folder, write_file
from qadcode.runs.store.folder import Store
from qadcode.textfiles import decoded, excerpt

MAX_BYTES = 2_000_000
MAX_QASM_CHARACTERS = 200_000
"""The importer is written in Python, and slow."""
MAX_REGISTER = 1000
FILES = ("circuits.qpy", "protected.qasm")

_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_SIZES = re.compile(r"\b(?:qubit|bit|[qc]reg\s+\w+)\s*\[([^\]]*)\]|\$([0-9]+)")


def _from_qpy(data: bytes, path: Path) -> QuantumCircuit:
    try:
        circuits = qpy.load(io.BytesIO(data))
    except Exception as error:  # A damaged file can fail in any way.
        raise InputError(
            f"{path} is not a QPY file that this Qiskit can read ({error}). Save it again."
        ) from None
    if len(circuits) != 1:
        raise InputError(
            f"{path} holds {len(circuits)} circuits. Save the one to protect in a file of its own."
        )
    return circuits[0]


def _from_qasm(text: str, path: Path) -> QuantumCircuit:
    code = _COMMENTS.sub("", text)
    if len(code) > MAX_QASM_CHARACTERS:
        raise InputError(
            f"{path} is longer than {MAX_QASM_CHARACTERS:,} characters. Save the circuit as QPY."
        )
    sizes = [(size or qubit).strip() for size, qubit in _SIZES.findall(code)]
    if not all(size.isdecimal() and float(size) <= MAX_REGISTER for size in sizes):
        raise InputError(
            f"In {path}, the size of each register must be a plain number up to {MAX_REGISTER:,}."
        )
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):  # Only there does the parser say where it fails.
            if re.match(r"\s*OPENQASM\s+2", code):
                known = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
                return qasm2.loads(text, include_path=(), custom_instructions=known)
            return qasm3.loads(text.replace("\xa0", " "))
    except Exception as error:  # The importer lets many kinds through.
        token = getattr(next(iter(getattr(error.__cause__, "args", ())), None), "offendingToken", None)
        cause = f"line {token.line} has a syntax error at {excerpt(token.text)}" if token else str(error)
        cause = re.sub(r"^(\d+),\d+:", r"line \1:", (complaints.getvalue() or cause).strip("'\"\n"))
        raise InputError(
            f"{path} is not OpenQASM 3 that Qiskit can read: {cause[:200]}. Mend that, or save the circuit "
            "with qiskit.qasm3.dump or qiskit.qpy.dump."
        ) from None


def load_circuit(path: Path) -> QuantumCircuit:
    """The one circuit in a file. Its content tells the format, and not its name."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    return _from_qpy(data, path) if data.startswith(b"QISKIT") else _from_qasm(decoded(data, path), path)


def check_folder(folder: Path, source: Path) -> None:
    """Refuse a folder in which the protected circuit would overwrite a run's circuits, or its own source."""
    if Store(folder).exists:
        raise InputError(f"{folder} holds a run, whose circuits would be overwritten. Choose another folder.")
    if any((folder / name).resolve() == source.resolve() for name in FILES):
        raise InputError(f"{source} would be overwritten. Choose another folder.")
    writable_folder(folder)


def save_circuit(circuit: QuantumCircuit, folder: Path) -> list[Path]:
    """Write QPY, which keeps the metadata that post-selection needs, and OpenQASM 3."""
    buffer = io.BytesIO()
    qpy.dump([circuit], buffer)
    contents = (buffer.getvalue(), qasm3.dumps(circuit))
    return [write_file(folder / name, each) for name, each in zip(FILES, contents, strict=True)]
