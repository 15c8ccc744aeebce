"""Choose the scale of the prior for tau in the model of both arms, on the development cohorts."""

from __future__ import annotations

from itertools import product
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from benchmarks.designs import LOGISTIC, Case, N, attainable
from benchmarks.populations import real
from benchmarks.populations.flagged import EFFECTS, service
from benchmarks.results import Figure, record
from optholdout.models import imputation
from optholdout.models.recalibration import log_odds_of
from optholdout.models.revision import TAUS, fit_revision, standardised

SCALES, RUNS = (0.1, 0.2, 0.4, 0.8, np.inf), 4
CHANCES = ((0.5, 0.008), (0.04, 0.04))  # of the unflagged and the flagged


def shortfall(cohort: str, scale: float) -> float:
    """Return the share of the attainable saving that a revision on imputed outcomes misses."""
    people, found = service(cohort, False), []
    old, features = log_odds_of(people.deployed), standardised(people.X)
    prior = (1 + (TAUS / scale) ** 2) ** -2
    for seed, (chances, effect, _) in enumerate(product(CHANCES, EFFECTS, range(RUNS))):
        rng = np.random.default_rng([seed, 4])
        rows = rng.integers(len(old), size=N)
        L, X, flagged = old[rows], features[rows], people.flagged[rows]
        held = rng.random(N) < np.take(chances, flagged)
        risk = np.where(held, people.risk[rows], people.risk_if_scored(effect)[rows])
        y = (rng.random(N) < risk).astype(float)
        with patch.object(imputation, "_PRIOR", prior):
            imputed = imputation.impute_outcomes(L, X, y, held, flagged, np.ones(N))
        if imputed.p_value < imputation.TEST_LEVEL:
            update = fit_revision(L[held], X[held], y[held])
        else:
            update = fit_revision(L, X, imputed.events)
        found.append(people.benefit(update.risks(old, features) >= people.threshold).mean())
    return float(1 - np.mean(found) / attainable(Case(cohort, False, LOGISTIC, 0)))


def main() -> None:
    """Choose the scale with the least mean shortfall."""
    cohorts = [name for name in real.available() if name in real.DEVELOPMENT]
    found = Parallel(n_jobs=-1)(
        delayed(shortfall)(cohort, scale) for scale, cohort in product(SCALES, cohorts)
    )
    means = np.reshape(found, (len(SCALES), -1)).mean(axis=1)
    figures = [
        Figure(
            f"Shortfall with a scale of {', '.join(map(str, SCALES[:-1]))}, or none",
            ", ".join(f"{mean:.1%}" for mean in means),
        ),
        Figure("The scale that is chosen", f"{SCALES[means.argmin()]:g}"),
    ]
    record("design_constants", figures)


if __name__ == "__main__":
    main()
