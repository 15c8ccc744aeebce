"""Studies and timings that are too long for the tests. `make bench` runs them all."""
