"""The theory layer."""
