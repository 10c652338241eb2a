"""Several stored qubits in one circuit: where their blocks go, the gates between them, and their waits."""
