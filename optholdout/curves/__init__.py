"""The learning curve k2: its measurements, families, noise and fits."""
