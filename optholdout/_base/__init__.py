"""Validation, integer search, storage and the style of figures."""
