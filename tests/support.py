"""People to test on, and ways to read a result."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from optholdout.planning.result import description_of
from optholdout.reporting.page import as_report


class People(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    risk: np.ndarray


def logistic_people(rows, seed=0, *, effects, intercept):
    """Draw people with standard normal features, whose true risk is logistic in them."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, len(effects)))
    risk = expit(X @ effects + intercept)
    return People(X, rng.random(rows) < risk, risk)


def render_report(result):
    return as_report(description_of(result))


def widgets_in(widget):
    """Return a widget and all those inside it."""
    found = [widget]
    for one in found:
        found += getattr(one, "children", ())
    return found
