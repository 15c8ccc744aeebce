"""Refits on the cohort itself."""

from .._aliases import submodule_finder

__getattr__ = submodule_finder(__name__)
