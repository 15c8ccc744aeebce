"""Refits on a model of the population, and normal theory."""
