"""Choose the size of a holdout set for updating a risk score safely."""

import sys as _sys
import typing as _typing
from importlib import import_module as _import_module

from ._aliases import AliasImporter as _AliasImporter
from ._aliases import submodule_finder as _submodule_finder
from ._base.validation import HoldoutWarning
from ._version import __version__ as __version__
from .curves.families import ParametricCurve, PowerLaw
from .curves.fit import Fit, fit_curve
from .curves.learning_curve import LearningCurve
from .estimation.emulation import EmulationEstimate, Emulator, SquaredExponential, estimate_emulation
from .estimation.gradients import Gradient, optimum_gradient
from .estimation.next_size import next_parametric_size
from .estimation.parametric import ParametricEstimate, estimate_from_parameters, estimate_parametric
from .estimation.search import EmulationSearch, ParametricSearch, SearchStep
from .costs.cost_models import ConfusionCost, ErrorCost, ThresholdCost, TopFractionCost
from .measuring.experiment import Cohort
from .measuring.measure_k2 import measure_curve
from .cohorts.time_to_event import TimeToEvent
from .models.equation import Equation
from .models.standard_models import model_for
from .planning.plan import Plan
from .planning.plan_updates import plan_updates, plan_updates_from_loss
from .planning.planners import plan_from_curve, plan_holdout
from .planning.published_figures import plan_from_summary
from .planning.update_plan import UpdatePlan
from .theory.assumptions import Assumptions, Check, check_assumptions
from .theory.cost import Optimum, optimal_size, total_cost
from .theory.growth import GrowthOrders, growth_orders, holdout_cost_bound
from .theory.minimum_size import MinimumSize, minimum_size
from .running.assignment import assign_holdout
from .running.keys import create_key_file, read_key_file
from .running.monitor import monitor_holdout
from .running.monitoring import Monitoring
from .running.refit import Calibration, Refit, refit_on_holdout
from .running.schedule import Schedule, schedule_holdout
from .tables.data_frames import read_table
from .tables.score_files import read_score

if _typing.TYPE_CHECKING:
    from .widgets import explorers as explorers
    from .studies import aspre as aspre
    from .studies import emergence as emergence
    from .studies import strategies as strategies
    from .models.updated_score import UpdatedScore

__all__ = [
    "Assumptions",
    "Calibration",
    "Check",
    "Cohort",
    "ConfusionCost",
    "EmulationEstimate",
    "EmulationSearch",
    "Emulator",
    "Equation",
    "ErrorCost",
    "Fit",
    "Gradient",
    "GrowthOrders",
    "HoldoutWarning",
    "LearningCurve",
    "MinimumSize",
    "Monitoring",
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
    "TimeToEvent",
    "TopFractionCost",
    "UpdatePlan",
    "UpdatedScore",
    "assign_holdout",
    "check_assumptions",
    "create_key_file",
    "estimate_emulation",
    "estimate_from_parameters",
    "estimate_parametric",
    "fit_curve",
    "growth_orders",
    "holdout_cost_bound",
    "measure_curve",
    "minimum_size",
    "model_for",
    "monitor_holdout",
    "next_parametric_size",
    "optimal_size",
    "optimum_gradient",
    "plan_from_curve",
    "plan_from_summary",
    "plan_holdout",
    "plan_updates",
    "plan_updates_from_loss",
    "read_key_file",
    "read_score",
    "read_table",
    "refit_on_holdout",
    "schedule_holdout",
    "total_cost",
]

_sys.meta_path.append(_AliasImporter())


def __getattr__(name: str) -> _typing.Any:
    # Some load slowly or need matplotlib, so each waits until it is used.
    if name == "UpdatedScore":
        return _import_module(f"{__name__}.models.updated_score").UpdatedScore
    return _submodule_finder(__name__)(name)
