"""The command that protects a user's own circuit."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from qadcode.cli import memory_options, noise_options, options


def protect(
    file: Annotated[Path, Argument(metavar="FILE", help="OpenQASM 3 or QPY.", show_default=False)],
    backend: memory_options.Backend,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write circuits.qpy and protected.qasm.")],
    noise: noise_options.Noise,
    code: Annotated[str, Option(metavar="C", help="The scheme for the waits, as in memory.")] = "ad-3-1",
    logical: Annotated[bool, Option("--logical", help="Run the gates in the 3-qubit code too.")] = False,
    always: Annotated[
        bool, Option("--always", help="Also protect waits that it is predicted to harm.")
    ] = False,
    protocol: Annotated[
        str | None, Option(metavar="P", help="echo, filter or paper.", show_default="echo")
    ] = None,
    min_success: Annotated[
        float | None,
        Option(metavar="P", help="The least success probability of all waits.", show_default="0.45 a wait"),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Spend the long waits of your own circuit in a code."""
    import math

    from qadcode.cli.display import working
    from qadcode.cli.output import note, print_json, print_table, say, say_wrapped
    from qadcode.runs.experiments.protect import protect
    from qadcode.runs.protection.circuit_files import check_folder, load_circuit, save_circuit
    from qadcode.runs.protection.protected import KEY
    from qadcode.units import format_time

    circuit = load_circuit(file)
    check_folder(out, file)
    with working("Placing"):
        found = protect(
            circuit,
            backend,
            code,
            logical=logical,
            always=always,
            protocol=protocol,
            min_success=min_success,
            noise=noise,
        )
    files, about = save_circuit(found.circuit, out), found.circuit.metadata[KEY]
    success = math.prod(wait.success_probability for wait in found.waits)
    rules = found.circuit.metadata.get("reject", {})
    if as_json:
        points = [
            {"code": about["code"] if each.protected else "bare"} | asdict(each) for each in found.waits
        ]
        places = {"qubits": found.qubits, "reject": rules, "files": list(map(str, files))}
        print_json(
            {"points": points, "success_probability": success, **about, **places, "notes": found.notes}
        )
    else:
        count = sum(wait.protected for wait in found.waits)
        say_wrapped(
            f"Waits spent in {about['code']}: {count} of {len(found.waits)}. They accept about "
            f"{success:.0%} of the shots."
        )
        rows = [
            [
                str(wait.qubit),
                format_time(wait.time),
                ", ".join(map(str, wait.qubits)),
                f"{wait.fidelity:.3f}" if wait.protected else "stays a delay",
                f"{wait.success_probability:.2f}",
                f"{wait.plain_fidelity:.3f}",
            ]
            for wait in found.waits
        ]
        if rows:
            columns = ["qubit", "wait", "device qubits", "fidelity", "success", "fidelity as a delay"]
            say("")
            print_table("Each wait, simulated, as a mean over six states", columns, rows)
        say(f"\nWrote {files[0]} and {files[1]}")
        say_wrapped(
            "Run it without transpiling, and count with qadcode.Protected(circuit).postselect(result)."
        )
    for line in found.notes:
        note(f"Note: {line}")
