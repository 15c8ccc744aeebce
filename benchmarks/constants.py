"""Choose the constants of the correction and of `plan_from_summary`, on development data."""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.populations import real, simulated
from benchmarks.populations.learners import LEARNERS
from benchmarks.populations.simulated import TOP_TENTH, Linear, Setting
from benchmarks.populations.truth import GRID, Truth, best_sizes, cohort_truth, setting_truth
from benchmarks.results import Figure, record
from optholdout.cohorts.cohort_data import validate_cohort
from optholdout.costs.costing import CostModel
from optholdout.curves.learning_curve import pool
from optholdout.curves.simulated_curve import SimulatedCurve
from optholdout.estimation.correction import CorrectedCurve, DiscrepancyPrior
from optholdout.measuring.experiment import Experiment
from optholdout.measuring.measure_k2 import run_experiment
from optholdout.simulation.simulate_k2 import simulate_curves

UNSEEN_GAINS, STEP_ODDS = (0, 2, 4, 8, 16, 32), (0.25, 0.35, 0.5, 0.7, 1)
FIRST_SEED, SIMULATED_COHORTS, MOST_COVERAGE = 100, 40, 0.93
PILOTS = {
    ("boosting", 1_000): 5,
    ("boosting", 4_000): 2,
    ("forest", 1_000): 2,
    ("forest", 4_000): 1,
}
THRESHOLD = oh.ThresholdCost(event_cost=10, treatment_cost=1, risk_reduction=0.5)
SETTINGS = (
    Setting(features=8, prevalence=0.2, log_odds=Linear(0.5)),
    Setting(
        features=15,
        prevalence=0.1,
        log_odds=Linear(0.4),
        distribution=simulated.correlated,
        cost=THRESHOLD,
    ),
    Setting(
        features=6,
        prevalence=0.3,
        log_odds=simulated.curved,
        distribution=simulated.mixed,
        rows=4_000,
    ),
    Setting(
        features=12, prevalence=0.15, log_odds=simulated.sparse, cost=oh.ErrorCost(), rows=2_000
    ),
)
FLEXIBLE_SETTINGS = (
    Setting(features=7, prevalence=0.25, log_odds=simulated.curved, learner="boosting"),
    Setting(features=6, prevalence=0.3, log_odds=simulated.interacting, learner="boosting"),
)


class Case(NamedTuple):
    """One pilot study, before any correction, and the truth that it aims at."""

    curve: oh.LearningCurve
    simulation: SimulatedCurve
    truth: Truth
    populations: tuple[int, ...]
    kind: str

    def corrected(self, prior: DiscrepancyPrior) -> CorrectedCurve:
        """Return the curve under a candidate prior."""
        return CorrectedCurve(self.simulation, self.curve, 1_000, np.random.default_rng(0), prior)


def pilot(
    sample: real.Sample, learner: str, cost: CostModel, seed: int
) -> tuple[oh.LearningCurve, SimulatedCurve]:
    """Measure and simulate, as a plan for 400,000 people does."""
    data = validate_cohort(sample.X, sample.y, baseline=sample.baseline)
    experiment = Experiment(LEARNERS[learner], data, cost)
    curve = run_experiment(
        experiment,
        sizes=None,
        repeats=None,
        n_jobs=1,
        progress=False,
        rng=seed,
        N=400_000,
        to_correct=True,
    )["refit"].curve
    simulation = simulate_curves(experiment, curve, 400_000, 1, np.random.default_rng(seed))[
        "refit"
    ]
    assert isinstance(simulation, SimulatedCurve)
    return curve, simulation


def simulated_cases(setting: Setting, count: int) -> list[Case]:
    """Return pilots of a simulated population."""
    truth, cases = setting_truth(setting), []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        sample = setting.people(setting.rows, np.random.default_rng([7, seed]))[0]
        cases.append(
            Case(
                *pilot(sample, setting.learner, setting.cost, seed),
                truth,
                (setting.N,),
                "simulated",
            )
        )
    return cases


def real_cases(cohort: str, learner: str) -> list[Case]:
    """Return pilots of a real cohort."""
    truth = cohort_truth(cohort, learner)
    return [
        Case(
            *pilot(real.load(cohort).sample(rows, seed), learner, TOP_TENTH, seed),
            truth,
            (40_000, 400_000),
            f"{learner}, {rows} rows",
        )
        for rows in (1_000, 4_000)
        for seed in range(FIRST_SEED, FIRST_SEED + PILOTS[learner, rows])
    ]


def typical_regret(cases: list[Case], prior: DiscrepancyPrior) -> float:
    """Return the geometric mean of each kind of case's mean regret, so that no kind dominates."""
    regrets: dict[str, list[float]] = defaultdict(list)
    for case in cases:
        gaps = case.corrected(prior).mean(GRID)
        regrets[case.kind] += [case.truth.regret(best_sizes(gaps, N), N) for N in case.populations]
    return geometric_mean(map(fmean, regrets.values()))


def coverage(cases: list[Case], prior: DiscrepancyPrior) -> float:
    """Return how often the 90% interval holds the best size."""
    covered = []
    for case in cases:
        draws = case.corrected(prior).draws(GRID)
        for N in case.populations:
            low, high = np.quantile(best_sizes(draws, N), [0.05, 0.95])
            covered.append(low <= case.truth.best(N) <= high)
    return float(np.mean(covered))


def correction_constants() -> list[Figure]:
    """Choose q for coverage with a linear score, and then kappa for regret with a flexible one."""
    run = Parallel(n_jobs=-1)
    linear = [
        case
        for cases in run(delayed(simulated_cases)(one, SIMULATED_COHORTS) for one in SETTINGS)
        for case in cases
    ]
    covered = run(delayed(coverage)(linear, DiscrepancyPrior(0, q)) for q in STEP_ODDS)
    # Real cohorts depart further than these, so take the widest that does not clearly over-cover.
    q = max(odds for odds, share in zip(STEP_ODDS, covered, strict=True) if share <= MOST_COVERAGE)

    tasks = [delayed(simulated_cases)(setting, 15) for setting in FLEXIBLE_SETTINGS]
    tasks += [
        delayed(real_cases)(*pair) for pair in product(real.DEVELOPMENT, ("boosting", "forest"))
    ]
    flexible = [case for cases in run(tasks) for case in cases]
    regrets = run(
        delayed(typical_regret)(flexible, DiscrepancyPrior(kappa, q)) for kappa in UNSEEN_GAINS
    )
    return [
        Figure(
            f"Coverage at q = {', '.join(map(str, STEP_ODDS))}",
            ", ".join(f"{one:.1%}" for one in covered),
        ),
        Figure("q, the odds of each step up in the scale of the discrepancy", f"{q}"),
        Figure(
            f"Typical regret at kappa = {', '.join(map(str, UNSEEN_GAINS))}",
            ", ".join(f"{one:.4f}" for one in regrets),
        ),
        Figure("kappa, the scale of the unseen gain", f"{UNSEEN_GAINS[np.argmin(regrets)]}"),
    ]


def departure(cohort: str, use: str) -> tuple[float, float]:
    """Return how a real cohort's gain and excess differ from those of its published figures."""
    sample = real.load(cohort)
    figures, rate = sample.published_figures(), float(sample.y.mean())
    costs = {
        "top tenth": TOP_TENTH,
        "top quarter": oh.TopFractionCost(fraction=0.25, risk_reduction=0.5),
        "threshold": oh.ThresholdCost(event_cost=1, treatment_cost=0.75 * rate, risk_reduction=0.5),
        "squared error": oh.ErrorCost(),
    }
    sizes = np.array([800, len(sample.y) * 3 // 4])
    curve = oh.measure_curve(
        LEARNERS["logistic regression"],
        sample.X,
        sample.y,
        cost=costs[use],
        baseline=sample.baseline_risk(),
        sizes=sizes,
        repeats=100,
        progress=False,
        rng=0,
    )
    ideal = oh.plan_from_summary(**figures, N=100_000, cost=costs[use], rng=0)
    figures["baseline_c"] = 0.5
    uninformed = oh.plan_from_summary(**figures, N=100_000, cost=costs[use], rng=0)
    assert curve.k1 is not None
    (real_small, real_large), (small, large) = pool(curve).k2, ideal.k2(sizes)
    gain = ((curve.k1 - real_large) - (ideal.k1 - large)) / (uninformed.k1 - large)
    gain *= figures["c_statistic"] - 0.5
    return gain, float(np.log((real_small - real_large) / (small - large)))


def summary_constants() -> list[Figure]:
    """Measure the departures under four costs."""
    pairs = product(real.DEVELOPMENT, ("top tenth", "top quarter", "threshold", "squared error"))
    departures = Parallel(n_jobs=-1)(delayed(departure)(*pair) for pair in pairs)
    gain, excess = np.sqrt(np.mean(np.square(departures), axis=0))
    return [
        Figure("s_G, the departure of a real cohort's gain", f"{gain:.3f}"),
        Figure("s_E, the departure of its excess", f"{excess:.2f}"),
    ]


def main() -> None:
    """Choose the constants."""
    record("constants", [*correction_constants(), *summary_constants()])


if __name__ == "__main__":
    main()
