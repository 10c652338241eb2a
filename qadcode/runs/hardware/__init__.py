"""Runs on IBM Quantum, and rehearsals of them. Planning, sending, tracking and collecting lie apart."""
