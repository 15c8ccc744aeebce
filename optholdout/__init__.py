"""Choose the size of a holdout set for updating a risk score safely."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from .assign import assign_holdout
from .assumptions import Assumptions, Check, check_assumptions
from .checks import HoldoutWarning
from .cost import Optimum, PowerLaw, optimal_size, total_cost
from .cost_models import ConfusionCost, ErrorCost, ThresholdCost, TopFractionCost
from .curve import LearningCurve
from .emulation import EmulationEstimate, estimate_emulation
from .emulator import Emulator, SquaredExponential
from .families import ParametricCurve
from .fit import Fit, fit_curve
from .gradients import Gradient, optimum_gradient
from .growth import GrowthOrders, growth_orders, holdout_cost_bound
from .measure import measure_curve
from .next_size import next_parametric_size
from .parametric import ParametricEstimate, estimate_from_parameters, estimate_parametric
from .plan import Plan
from .planning import plan_from_curve, plan_holdout
from .refit import Calibration, Refit, refit_on_holdout
from .schedule import Schedule, schedule_holdout
from .search import EmulationSearch, ParametricSearch
from .search_loop import SearchStep
from .trial import Cohort

__version__ = "0.1.0"

__all__ = [
    "Assumptions",
    "Calibration",
    "Check",
    "Cohort",
    "ConfusionCost",
    "EmulationEstimate",
    "EmulationSearch",
    "Emulator",
    "ErrorCost",
    "Fit",
    "Gradient",
    "GrowthOrders",
    "HoldoutWarning",
    "LearningCurve",
    "Optimum",
    "ParametricCurve",
    "ParametricEstimate",
    "ParametricSearch",
    "Plan",
    "PowerLaw",
    "Refit",
    "Schedule",
    "SearchStep",
    "SquaredExponential",
    "ThresholdCost",
    "TopFractionCost",
    "assign_holdout",
    "check_assumptions",
    "estimate_emulation",
    "estimate_from_parameters",
    "estimate_parametric",
    "fit_curve",
    "growth_orders",
    "holdout_cost_bound",
    "measure_curve",
    "next_parametric_size",
    "optimal_size",
    "optimum_gradient",
    "plan_from_curve",
    "plan_holdout",
    "refit_on_holdout",
    "schedule_holdout",
    "total_cost",
]


def __getattr__(name: str) -> _ModuleType:
    # These load slowly or need matplotlib, so they wait until they are used.
    if name in ("aspre", "emergence", "explorers", "strategies"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
