"""Plan an experiment, run it, store it, resume it."""
