"""The parametric and emulation algorithms, and their searches."""
