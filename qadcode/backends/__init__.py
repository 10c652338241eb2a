"""The backends layer."""
