"""A cohort, the roles of its columns, and their checks."""
