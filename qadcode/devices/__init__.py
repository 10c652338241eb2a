"""The devices layer."""
