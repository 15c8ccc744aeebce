"""Plots, the report and the explorers."""
