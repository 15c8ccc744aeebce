"""Populations whose best holdout size is known, for the benchmarks to plan on."""
