"""Choose the size of a holdout set for updating a risk score safely."""

from .checks import HoldoutWarning
from .cost import Optimum, PowerLaw, optimal_size, total_cost
from .curve import LearningCurve

__version__ = "0.1.0"

__all__ = [
    "HoldoutWarning",
    "LearningCurve",
    "Optimum",
    "PowerLaw",
    "optimal_size",
    "total_cost",
]
