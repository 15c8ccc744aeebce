"""The price of each design, planned from a pilot and then run on real people with known risks."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import clone
from sklearn.naive_bayes import GaussianNB

import optholdout as oh
from benchmarks.populations import real
from benchmarks.populations.flagged import AS_ASSUMED, EFFECTS, Service, service
from benchmarks.populations.learners import LEARNERS
from benchmarks.results import Figure, cached, record
from optholdout._base.types import Floats
from optholdout.models.recalibration import fit_line, log_odds_of

LOGISTIC, BOOSTING = "logistic regression", "boosting"
PILOT, N, PILOTS, RUNS, REFERENCE_FITS, COVERAGE_RUNS = 4_000, 20_000, 3, 2, 24, 200
FIRST_SEED = 10  # the pilots before it were used to develop the designs
PAPER, SPARE, SCORED, BOTH = (
    "The paper's design",
    "Sparing the flagged",
    "Learning from the scored",
    "Both",
)
DESIGNS = {PAPER: (False, False), SPARE: (True, False), SCORED: (False, True), BOTH: (True, True)}

_RIVALS = "its held out alone; the paper's design"
_NO_SCORE = {"effect": AS_ASSUMED, "price": 1, "harm": 1, "fell_back": False, "used_scored": False}


class Case(NamedTuple):
    """One pilot study of one service."""

    cohort: str
    is_active: bool
    learner: str
    seed: int


def _outcomes(risk: Floats, uniform: Floats) -> Floats:
    return (uniform < risk).astype(float)


def attainable(case: Case) -> float:
    """Return the benefit of a refit or a revision, the better, on everybody under usual care."""
    people, rng = service(case.cohort, case.is_active), np.random.default_rng(0)
    X = np.c_[people.X, people.deployed]

    def benefit(way: str) -> float:
        rows = rng.integers(len(X), size=N)
        y = _outcomes(people.risk_if_held_out()[rows], rng.random(N))
        model = oh.UpdatedScore(-1, way, clone(LEARNERS[case.learner])).fit(X[rows], y)
        return float(people.benefit(model.predict_proba(X)[:, 1] >= people.threshold).mean())

    def best() -> float:
        ways = ("revise", "refit")
        return max(float(np.mean([benefit(way) for _ in range(REFERENCE_FITS)])) for way in ways)

    return float(cached(f"attainable {case.cohort} {case.is_active} {case.learner}", best))


def planned(case: Case, design: str) -> tuple[oh.Plan, float]:
    """Return the plan from the case's pilot, and the seconds that it took."""
    people, rng = service(case.cohort, case.is_active), np.random.default_rng([case.seed, 1])
    rows = rng.integers(len(people.risk), size=PILOT)
    y, usual = (
        _outcomes(people.risk_if_held_out()[rows], rng.random(PILOT)),
        people.usual_care[rows],
    )
    (spare_flagged, use_scored), start = DESIGNS[design], time.process_time()
    plan = oh.plan_holdout(
        LEARNERS[case.learner],
        people.X[rows],
        y,
        N=N,
        cost=people.cost,
        deployed=people.deployed[rows],
        baseline=1.0 * usual,
        treated=usual,
        spare_flagged=spare_flagged,
        use_scored=use_scored,
        progress=False,
        rng=case.seed,
    )
    return plan, time.process_time() - start


def realised(
    case: Case, people: Service, chance: Floats, effect: str, use_scored: bool, run: int
) -> dict[str, Any]:
    """Run one holdout. Every design meets the same people, with the same luck."""
    rng, X = np.random.default_rng([case.seed, 2, run]), np.c_[people.X, people.deployed]
    rows, if_held, if_scored = (
        rng.integers(len(X), size=N),
        people.risk_if_held_out(),
        people.risk_if_scored(effect),
    )
    held = rng.random(N) < chance[rows]
    refit = oh.refit_on_holdout(
        LEARNERS[case.learner],
        X[rows],
        _outcomes(np.where(held, if_held[rows], if_scored[rows]), rng.random(N)),
        held_out=held,
        old_model=-1,
        cost=people.cost,
        fraction=chance[rows],
        use_scored=use_scored,
        rng=run,
    )
    reached = people.benefit(refit.model.predict_proba(X)[:, 1] >= people.threshold).mean()
    harm, best = np.mean(chance * people.benefit(people.flagged)), attainable(case)
    return {
        "effect": effect,
        "price": (harm + best - reached) / best,
        "harm": harm / best,
        "fell_back": use_scored and not refit.scored_used,
    }


def trials(case: Case) -> list[dict[str, Any]]:
    """Plan each design, and run it."""
    people, found = service(case.cohort, case.is_active), []
    designs = DESIGNS if case.learner == LOGISTIC else (PAPER, SPARE, BOTH)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oh.HoldoutWarning)
        for design in designs:
            plan, seconds = planned(case, design)
            chance, use_scored = plan.fraction_for(people.deployed), DESIGNS[design][1]
            facts = case._asdict() | {
                "design": design,
                "seconds": seconds,
                "planned": np.nan if plan.price is None else plan.price,
                "flagged": chance[people.flagged].mean(),
                "two_chances": np.ptp(chance) > 0,
            }
            if not plan.worthwhile:  # nobody is scored, so nothing is saved
                found += [facts | _NO_SCORE] * RUNS
                continue
            runs = [(AS_ASSUMED, use_scored, run) for run in range(RUNS)]
            if use_scored and case.learner == LOGISTIC and not case.is_active:
                runs += product(EFFECTS[1:], (True, False), [0])
            found += [
                facts | realised(case, people, chance, *run) | {"used_scored": run[1]}
                for run in runs
            ]
    return found


def _by_pilot(runs: pd.DataFrame, figure: str) -> pd.DataFrame:
    return runs.pivot_table(figure, ["cohort", "is_active", "seed"], "design", aggfunc="mean")


def price_figures(runs: pd.DataFrame) -> Iterator[Figure]:
    """Compare the designs, when the score acts as they assume."""
    prices, harms, flagged = (_by_pilot(runs, name) for name in ("price", "harm", "flagged"))
    for is_active, care in enumerate(("Usual care treats nobody", "Usual care is active")):
        for design in DESIGNS:
            means = (
                t.xs(bool(is_active), level=1)[design].mean() for t in (prices, harms, flagged)
            )
            yield Figure(
                f"{care} (price; harm; flagged held out): {design.lower()}",
                "{:.1%}; {:.1%}; {:.1%}".format(*means),
            )
    both, paper = prices[BOTH].mean(), prices[PAPER].mean()
    yield Figure(
        "Price: with both options (the paper's design)",
        f"{both:.1%} ({paper:.1%})",
        "at most half",
        both <= paper / 2,
    )
    unseen = prices[~prices.index.get_level_values(0).isin(real.DEVELOPMENT)].mean()
    yield Figure(
        "Price: the same, on the cohorts that chose no constant",
        f"{unseen[BOTH]:.1%} ({unseen[PAPER]:.1%})",
    )
    floored = prices.groupby(["cohort", "is_active"]).mean().clip(lower=0).mean()
    yield Figure(
        "Price: the same, counting a cohort's negative price as zero",
        f"{floored[BOTH]:.1%} ({floored[PAPER]:.1%})",
        "at most half",
        floored[BOTH] <= floored[PAPER] / 2,
    )
    for design in (BOTH, SPARE):
        change = (prices[design] - prices[PAPER]).groupby("cohort").agg(["mean", "sem"])
        worst = change.loc[name := change["mean"].idxmax()]
        yield Figure(
            f"Price: {design.lower()}: the change in the worst cohort, with its standard error",
            f"{worst['mean']:+.1%} ± {worst['sem']:.1%}, {name}",
            "no rise beyond that",
            (change["mean"] <= change["sem"]).all(),
        )
    active = runs[runs.is_active & (runs.design == SPARE)]
    yield Figure(
        "Price: plans that kept one chance, where usual care is active",
        f"{1 - active.two_chances.mean():.0%}",
    )


def planned_figures(runs: pd.DataFrame) -> Iterator[Figure]:
    """Compare the planned price with the realised one."""
    planned_prices, prices = _by_pilot(runs, "planned"), _by_pilot(runs, "price")
    for design in (SPARE, SCORED, BOTH):
        for is_active, care in enumerate(("usual care treats nobody", "usual care is active")):
            plan, run = (
                table.xs(bool(is_active), level=1)[design].mean()
                for table in (planned_prices, prices)
            )
            yield Figure(
                f"Planned price (realised): {design.lower()}, where {care}",
                f"{plan:.1%} ({run:.1%})",
                "within a quarter",
                abs(plan - run) <= abs(run) / 4,
            )


def hedged_figures(runs: pd.DataFrame) -> Iterator[Figure]:
    """Compare it with the mean over all effects, since a plan cannot know which it will meet."""
    own = runs[runs.used_scored & ~runs.is_active & (runs.learner == LOGISTIC)]
    for design in (SCORED, BOTH):
        means = own[own.design == design].groupby("effect")[["planned", "price"]].mean().mean()
        yield Figure(
            f"Planned price (realised): {design.lower()}, over all four effects",
            f"{means.planned:.1%} ({means.price:.1%})",
        )


def flagged_figures(runs: pd.DataFrame) -> Iterator[Figure]:
    """Count the flagged who are held out, and time the plans."""
    for learner, own in runs.groupby("learner", sort=False):
        name, idle = str(learner).capitalize(), own[~own.is_active]
        flagged, prices = (_by_pilot(idle, figure).mean() for figure in ("flagged", "price"))
        seconds = _by_pilot(own, "seconds").sum()
        slowest = seconds.drop(PAPER).max() / seconds[PAPER]
        yield Figure(
            f"{name}: flagged held out, if spared; with both options (the paper's design)",
            f"{flagged[SPARE]:.1%}; {flagged[BOTH]:.1%} ({flagged[PAPER]:.1%})",
            "at most a quarter",
            max(flagged[SPARE], flagged[BOTH]) <= flagged[PAPER] / 4,
        )
        yield Figure(
            f"{name}: the price of those three",
            f"{prices[SPARE]:.1%}; {prices[BOTH]:.1%} ({prices[PAPER]:.1%})",
        )
        yield Figure(
            f"{name}: time of the slowest design, over that of the paper's",
            f"{slowest:.2f}",
            "at most 2",
            slowest <= 2,
        )


def breach_figures(runs: pd.DataFrame) -> Iterator[Figure]:
    """Compare each refit with one on its held-out rows alone, when the score acts otherwise."""
    idle = runs[(runs.effect == AS_ASSUMED) & ~runs.is_active & (runs.learner == LOGISTIC)]
    as_assumed, papers = idle[idle.used_scored], idle[idle.design == PAPER].price.mean()
    yield Figure(
        "The test: how often it failed when the assumption held",
        f"{as_assumed.fell_back.mean():.1%} of {len(as_assumed)}",
    )
    for effect, design in product(EFFECTS[1:], (SCORED, BOTH)):
        own = runs[(runs.effect == effect) & (runs.design == design)]
        used, alone = own[own.used_scored], own[~own.used_scored]
        yield Figure(
            f"The effect {effect}: {design.lower()}: price; fell back ({_RIVALS})",
            f"{used.price.mean():.1%}; {used.fell_back.mean():.0%} "
            f"({alone.price.mean():.1%}; {papers:.1%})",
            "at most a tenth more",
            used.price.mean() <= 1.1 * min(alone.price.mean(), papers),
        )


def covered(cohort: str) -> list[list[bool]]:
    """Say whether each interval held, with 1% of the flagged and half the rest held out."""
    people, rng, found = service(cohort, False), np.random.default_rng(3), []
    if_scored, chance = people.risk_if_scored(AS_ASSUMED), np.where(people.flagged, 0.01, 0.5)
    truths = (
        np.mean(people.risk - if_scored),
        people.risk.mean() / people.deployed.mean(),
        fit_line(log_odds_of(people.deployed), people.risk).slope,
    )
    for _ in range(COVERAGE_RUNS):
        rows = rng.integers(len(chance), size=N)
        held = rng.random(N) < chance[rows]
        y = _outcomes(np.where(held, people.risk[rows], if_scored[rows]), rng.random(N))
        old = people.deployed[rows]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", oh.HoldoutWarning)
            refit = oh.refit_on_holdout(
                GaussianNB(), old[:, None], y, held_out=held, old_risk=old, fraction=chance[rows]
            )
        check: Any = refit.calibration
        intervals: Any = refit.difference_interval, check.ratio_interval, check.slope_interval
        found.append(
            [low <= one <= high for one, (low, high) in zip(truths, intervals, strict=True)]
        )
    return found


def coverage_figures() -> Iterator[Figure]:
    """Check the refit's 90% intervals under unequal chances."""
    found = np.array(Parallel(n_jobs=-1)(delayed(covered)(name) for name in real.available()))
    names = ("the difference", "observed over expected", "the calibration slope")
    for name, shares in zip(names, found.mean(axis=1).T, strict=True):
        yield Figure(
            f"Coverage under unequal chances: {name}; in the worst cohort",
            f"{shares.mean():.0%}; {shares.min():.0%}",
            "85% to 95%",
            0.85 <= shares.mean() <= 0.95,
        )


def all_runs() -> pd.DataFrame:
    """Return a row for each run of each design."""
    settings = ((False, LOGISTIC, PILOTS), (True, LOGISTIC, PILOTS), (False, BOOSTING, 2))
    cases = [
        Case(cohort, is_active, learner, FIRST_SEED + number)
        for (is_active, learner, pilots), cohort in product(settings, real.available())
        for number in range(pilots)
    ]
    tables = Parallel(n_jobs=-1)(delayed(trials)(case) for case in cases)
    return pd.DataFrame([row for table in tables for row in table])


def figures_of(runs: pd.DataFrame) -> list[Figure]:
    """Sum up the runs."""
    as_assumed = runs[runs.effect == AS_ASSUMED]
    logistic = as_assumed[as_assumed.learner == LOGISTIC]
    return [
        *price_figures(logistic),
        *flagged_figures(as_assumed),
        *breach_figures(runs),
        *planned_figures(logistic),
        *hedged_figures(runs),
    ]


def main() -> None:
    """Run the benchmark."""
    record("designs", [*figures_of(all_runs()), *coverage_figures()])


if __name__ == "__main__":
    main()
