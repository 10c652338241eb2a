"""TOML device profiles: their keys, and reading and writing them."""
