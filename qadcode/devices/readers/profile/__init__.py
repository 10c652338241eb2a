"""TOML device profiles: their keys, and how they are read."""
