"""Choose the constants for a linear score's misfit and for many parameters, on development data."""

from __future__ import annotations

from itertools import product
from statistics import fmean

import numpy as np
from joblib import Parallel, delayed

from benchmarks.constants import FIRST_SEED, Case, coverage, pilot
from benchmarks.populations import known, real
from benchmarks.populations.simulated import TOP_TENTH
from benchmarks.populations.truth import GRID, best_sizes, known_truth
from benchmarks.results import Figure, record
from optholdout.estimation.correction import DiscrepancyPrior
from optholdout.planning.published_figures import effective_parameters
from optholdout.simulation.normal_population import NormalPopulation, calibrated_cost, normal_refits

MISFITS, EXPONENTS = (0, 0.2, 0.4, 0.6, 0.8), (0, 0.2, 0.4, 0.6, 0.8, 1)
TIED_COHORT = "prostateSurvival"  # whose features are all categories
PILOTS, POPULATIONS, LEAST_COVERAGE = 6, (40_000, 400_000), 0.85


def tied_cases(kind: str, rows: int) -> list[Case]:
    """Return pilots of a population that is real and known. Each kind draws other people."""
    people, truth = known.load(TIED_COHORT, kind), known_truth(TIED_COHORT, kind)
    first = FIRST_SEED + PILOTS * known.RISK_MODELS.index(kind)
    return [
        Case(
            *pilot(people.sample(rows, seed), "logistic regression", TOP_TENTH, seed),
            truth,
            POPULATIONS,
            kind,
        )
        for seed in range(first, first + PILOTS)
    ]


def misfit_constant() -> list[Figure]:
    """Choose the least s_t whose intervals come near their level."""
    run = Parallel(n_jobs=-1)
    found = run(delayed(tied_cases)(*one) for one in product(known.RISK_MODELS, (1_000, 4_000)))
    cases = [case for some in found for case in some]
    covered = run(delayed(coverage)(cases, DiscrepancyPrior(misfit=one)) for one in MISFITS)
    chosen = min(
        one for one, share in zip(MISFITS, covered, strict=True) if share >= LEAST_COVERAGE
    )
    return [
        Figure(
            f"Coverage at s_t = {', '.join(map(str, MISFITS))}",
            ", ".join(f"{one:.0%}" for one in covered),
        ),
        Figure("s_t, the scale of a linear score's misfit among ties", f"{chosen}"),
    ]


def regrets_by_exponent(cohort: str, coding: str) -> list[float]:
    """Plan from the published figures of a cohort with many categories, under each exponent."""
    figures, truth = known.published_figures(cohort, coding), known_truth(cohort, coding)
    population = NormalPopulation.with_figures(figures["prevalence"], figures["c_statistic"])
    k1 = calibrated_cost(population, TOP_TENTH, population.correlation_for(figures["baseline_c"]))
    sizes, regrets = GRID[::20], []
    for exponent in EXPONENTS:
        parameters = effective_parameters(figures["parameters"], exponent)
        k2 = normal_refits(population, TOP_TENTH, parameters, sizes).cost.mean(axis=0)
        gaps = np.interp(GRID, sizes, k2) - k1
        regrets.append(fmean(truth.regret(best_sizes(gaps, N), N) for N in POPULATIONS))
    return regrets


def exponent_constant() -> list[Figure]:
    """Choose gamma for the least mean regret."""
    cohorts = [name for name in known.CATEGORIES if name in real.DEVELOPMENT]
    tasks = (delayed(regrets_by_exponent)(*pair) for pair in product(cohorts, known.CODINGS))
    regrets = np.mean(Parallel(n_jobs=-1)(tasks), axis=0)
    return [
        Figure(
            f"Mean regret at gamma = {', '.join(map(str, EXPONENTS))}",
            ", ".join(f"{one:.4f}" for one in regrets),
        ),
        Figure("gamma, the exponent of the effective parameters", f"{EXPONENTS[regrets.argmin()]}"),
    ]


def main() -> None:
    """Choose the constants."""
    record("linear_constants", [*misfit_constant(), *exponent_constant()])


if __name__ == "__main__":
    main()
