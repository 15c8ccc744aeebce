"""Populations that are real and known: a real cohort's people, with risks from a flexible model."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import lightgbm
import numpy as np
import pandas as pd
from sklearn import clone
from sklearn.linear_model import LogisticRegressionCV
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH
from benchmarks.results import cached
from optholdout._base.types import Floats

RISK_MODELS = ("trees", "splines")
CODINGS = ("indicators", "standardised indicators")
# Columns that are added as categories, to give each cohort over 100 terms.
CATEGORIES = {
    "nafld1": "age height",
    "covid_testing": "clinic_name",
    "DoctorContacts": "ndisease educdec lfam lpi",
    "yrbss": "weight",
    "flchain": "age creatinine sample.yr",
    "HI": "experience",
    "happiness": "prestige educ tvhours",
    "stroke": "HOSPNUM",
}
_MOST_INDICATORS, _SIZES = 110, np.rint(np.geomspace(400, 51_200, 8)).astype(int)


def _standardised(X: Floats) -> Floats:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def _indicators(cohort: str) -> Floats:
    table = pd.get_dummies(real.read(cohort)[CATEGORIES[cohort].split()].astype(str))
    return table[table.sum().nlargest(_MOST_INDICATORS + 1).index[1:]].to_numpy(float)


def _by_trees(X: Floats, y: Floats) -> Floats:
    """Fit boosted trees, as many as cross-validation asks for."""
    settings = {"objective": "binary", "learning_rate": 0.03, "num_leaves": 12}
    settings |= {"min_data_in_leaf": 40, "num_threads": 1, "verbose": -1}
    stop = lightgbm.early_stopping(30, verbose=False)
    losses = lightgbm.cv(settings, lightgbm.Dataset(X, y), 1_000, nfold=3, callbacks=[stop])
    rounds = len(np.asarray(losses["valid binary_logloss-mean"]))
    return np.asarray(lightgbm.train(settings, lightgbm.Dataset(X, y), rounds).predict(X))


def _by_splines(X: Floats, y: Floats, indicators: Floats) -> Floats:
    """Fit a ridge regression on splines, and on the products of the twelve strongest features."""
    X = np.clip(X, -4, 4)
    numbers = [len(np.unique(column)) > 5 for column in X.T]
    strongest = np.argsort(-np.abs((y - y.mean()) @ X))[:12]
    products = PolynomialFeatures(interaction_only=True).fit_transform(X[:, strongest]) / 8
    splines = (
        SplineTransformer(n_knots=7).fit_transform(X[:, numbers]) if any(numbers) else X[:, :0]
    )
    terms = np.c_[X, splines, products, indicators]
    model = LogisticRegressionCV(
        Cs=[0.03, 0.1, 0.3, 1, 3], cv=3, scoring="neg_log_loss", solver="newton-cholesky"
    )
    return np.asarray(model.fit(terms, y).predict_proba(terms)[:, 1])


class Known(NamedTuple):
    """The people of a real cohort, each with a true risk."""

    X: Floats
    risk: Floats
    baseline: Floats

    def sample(self, rows: int, seed: int) -> real.Sample:
        """Return a pilot study: people drawn with replacement, with new outcomes."""
        rng = np.random.default_rng([rows, seed])
        chosen = rng.integers(len(self.risk), size=rows)
        y = (rng.random(rows) < self.risk[chosen]).astype(float)
        return real.Sample(self.X[chosen], y, self.baseline[chosen])

    def true_curve(self, learner: str, refits: int) -> oh.LearningCurve:
        """Return the costs, on everybody's true risk, of models trained on such samples."""
        costs = []
        for seed in range(refits):
            X, y, _ = self.sample(_SIZES[-1], seed)
            models = (clone(LEARNERS[learner]).fit(X[:n], y[:n]) for n in _SIZES)
            costs += [TOP_TENTH(self.risk, model.predict_proba(self.X)[:, 1]) for model in models]
        return oh.LearningCurve(
            np.tile(_SIZES, refits), costs, k1=TOP_TENTH(self.risk, self.baseline)
        )


@cache
def load(cohort: str, kind: str) -> Known:
    """Return a cohort under one of the `RISK_MODELS`, or with categories in one of `CODINGS`."""
    X, y, baseline = real.load(cohort)
    seen = np.c_[X, _standardised(baseline[:, None])]
    indicators = _indicators(cohort) if kind in CODINGS else X[:, :0]

    def fit() -> list[float]:
        risk = _by_trees(seen, y) if kind == "trees" else _by_splines(seen, y, indicators)
        return risk.tolist()

    risk = np.array(cached(f"risks {cohort} {'categories' if kind in CODINGS else kind}", fit))
    if kind == "standardised indicators":
        indicators = _standardised(indicators)
    return Known(np.c_[X, indicators], risk, baseline)


def published_figures(cohort: str, kind: str) -> dict[str, Any]:
    """Return what a paper would report, from a study as large as the real cohort."""
    people = load(cohort, kind)
    return cached(f"figures {cohort} {kind}", people.sample(len(people.risk), 0).published_figures)
