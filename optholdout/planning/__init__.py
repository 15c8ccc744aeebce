"""From a learning curve to a decision and a `Plan`."""

from .planners import plan_from_curve, plan_holdout

__all__ = ["plan_from_curve", "plan_holdout"]
