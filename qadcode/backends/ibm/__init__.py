"""IBM Quantum, through qiskit-ibm-runtime's Sampler."""
