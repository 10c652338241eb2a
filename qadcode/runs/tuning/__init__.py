"""Choosing how to store a qubit on a device: candidates, their evaluation, and one rule to select by."""
