"""Make the same plans with this checkout and with a release."""
