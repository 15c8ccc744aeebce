"""From a cohort, a model and a cost to measurements of k2."""
