"""Running a holdout: assignment, the schedule and the refit."""
