"""Take from the package the constants, draws and sentences that the calculator's script uses."""

from __future__ import annotations

from typing import Any

import numpy as np

from optholdout import Plan, TopFractionCost, plan_from_summary
from optholdout._base.notes import worded
from optholdout._base.wording import chance_in_words, percent
from optholdout.costs.costing import EVENTS
from optholdout.estimation import correction, excess
from optholdout.estimation.intervals import SizingProblem
from optholdout.planning import decision, published_figures
from optholdout.planning.plan import evidence_of
from optholdout.planning.result import description_of
from optholdout.reporting.page import PLAIN_WORDS
from optholdout.simulation import normal_population
from optholdout.theory.cost import NEAR_OPTIMAL_SHARE
from optholdout.theory.minimum_size import _OPTIMISM, _RISK_MARGIN, _SHRINKAGE, _Z

SEED = 0  # the rng of the Python that the calculator shows


def _plan(**changes: Any) -> Plan:
    """Return a plan that has no warning, but for what the `changes` bring."""
    figures: dict[str, Any] = {"prevalence": 0.08, "c_statistic": 0.78, "parameters": 15}
    figures |= {"baseline_c": 0.6, "N": 200_000, **changes}
    return plan_from_summary(
        **figures, cost=TopFractionCost(fraction=0.1, risk_reduction=0.5), rng=SEED
    )


def template(sentence: str, **figures: str) -> str:
    """Return a sentence as a report words it, with a named blank for each of its `figures`."""
    text = str(worded(sentence, PLAIN_WORDS))
    for name, figure in figures.items():
        if text.count(figure) != 1:
            raise ValueError(
                f"The calculator expects its {name}, {figure}, once in {text!r}. "
                "Change it in tools/calculator_constants.py and summary_plan.js to match."
            )
        text = text.replace(figure, f"{{{name}}}")
    return text


def _headline(plan: Plan) -> str:
    holdout = {"size": f"{plan.size:,}", "share": percent(plan.size / plan.N)}
    return template(
        description_of(plan).headline, N=f"{plan.N:,}", **(holdout if plan.worthwhile else {})
    )


def _only_warning(plan: Plan, **figures: str) -> str:
    (warning,) = plan.warnings
    return template(warning, **figures)


def sentences() -> dict[str, str]:
    """Return each headline and warning, from a plan that has it."""
    futile, smaller = _plan(baseline_c=0.78), _plan(N=4_000)
    small = smaller.what_if(N=15_000)  # Riley's minimum is then among the near-optimal sizes
    (may_save_nothing,) = decision._saving_warnings(worthwhile=True, chance_of_loss=0.42)
    (trifle,) = decision._trifle_warnings(0.5, EVENTS, evidence_of(small))
    return {
        "holdOut": _headline(_plan()),
        "notShownToPay": _headline(_plan(baseline_c=0.76)),
        "noHoldoutPays": _headline(futile),
        "noSizePays": _only_warning(futile),
        "maySaveNothing": template(may_save_nothing, chance=chance_in_words(0.42)),
        "trifle": trifle,
        "justBelowMinimum": _only_warning(small, minimum=f"{small.minimum_size:,}"),
        "belowMinimum": _only_warning(smaller, minimum=f"{smaller.minimum_size:,}"),
        "uninformedCare": _only_warning(_plan(baseline_c=0.5)),
        "manyParameters": _only_warning(
            _plan(parameters=120, N=2_000_000),
            parameters="120",
            effective=str(published_figures.effective_parameters(120)),
        ),
    }


def package_constants() -> dict[str, Any]:
    """Return all that the script knows as PACKAGE, ready for JSON."""
    inner, inner_weights, panel, panel_weights = normal_population._rules()
    # With the package's own draws, even a verdict that is a close call comes out the same.
    shifts, factors = published_figures._departures(SEED, excess_sd=1)
    arrays = {
        "fine": normal_population._FINE,
        "fineWeights": normal_population._FINE_WEIGHTS,
        "inner": inner,
        "innerWeights": inner_weights,
        "panel": panel,
        "panelWeights": panel_weights,
        "logKnots": correction._LOG_KNOTS,
        "normal": shifts / published_figures._GAIN_DEPARTURE,
        "pairing": np.argsort(np.argsort(factors)),
    }
    return {name: values.tolist() for name, values in arrays.items()} | {
        "seed": SEED,
        "reach": normal_population._REACH,
        "pairs": normal_population._PAIRS,
        "lattice": normal_population._LATTICE,
        "gainDeparture": published_figures._GAIN_DEPARTURE,
        "excessDeparture": published_figures._EXCESS_DEPARTURE,
        "sizes": published_figures._SIZES,
        "smallestSize": published_figures._SMALLEST_SIZE,
        "sizeReach": published_figures._REACH,
        "dense": published_figures._DENSE,
        "exponent": published_figures._EXPONENT,
        "steepest": excess._STEEPEST,
        "gridPoints": decision._GRID_POINTS,
        "notableChanceOfLoss": decision._NOTABLE_CHANCE_OF_LOSS,
        "nearOptimalShare": NEAR_OPTIMAL_SHARE,
        "level": SizingProblem.level,
        "riley": {
            "shrinkage": _SHRINKAGE,
            "optimism": _OPTIMISM,
            "riskMargin": _RISK_MARGIN,
            "z": _Z,
        },
        "version": decision.software_versions()["optholdout"],
        "sentences": sentences(),
    }
