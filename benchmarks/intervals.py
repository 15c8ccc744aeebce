"""How often the parametric 90% intervals cover the true best size."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.results import Figure, record
from optholdout._base.types import Floats
from optholdout.studies import algorithm_comparison

RUNS = 1_000
ASPRE_CURVE, ASPRE_N, ASPRE_K1 = (
    oh.PowerLaw(0.05757601, 0.6167587, 0.02017124),
    400_000,
    0.0235364507,
)
ASPRE_NOISE = 2.07e-4
AUTHORS_TABLE = Path(__file__).parents[2] / "shared" / "data" / "aspre_parametric.csv"


def aspre_design() -> tuple[str, Floats]:
    """Return the authors' 120 sizes, or without their table 120 chosen by the same algorithm."""
    if AUTHORS_TABLE.exists():
        return "ASPRE design", np.loadtxt(AUTHORS_TABLE, delimiter=",", skiprows=1, usecols=0)
    rng = np.random.default_rng(0)
    n = rng.integers(500, 30_000, 20)
    start = oh.LearningCurve(n, rng.normal(ASPRE_CURVE(n), ASPRE_NOISE))
    search = oh.ParametricSearch(
        N=ASPRE_N, k1=ASPRE_K1, curve=start, candidates=np.linspace(500, 30_000, 100), rng=0
    )
    search.run(lambda size: rng.normal(ASPRE_CURVE(size), ASPRE_NOISE), 100, progress=False)
    return "ASPRE-like design", search.curve.n.astype(float)


def covers(
    curve: oh.LearningCurve, N: int, k1: float, k1_se: float, truth: int, rng: np.random.Generator
) -> list[bool]:
    """Say whether the bootstrap and the delta interval hold the true size."""
    estimate = partial(
        oh.estimate_parametric, curve, N=N, k1=rng.normal(k1, k1_se), k1_se=k1_se, rng=rng
    )
    with warnings.catch_warnings(action="ignore", category=oh.HoldoutWarning):
        intervals = [estimate(interval=kind).interval for kind in ("bootstrap", "delta")]
    return [low <= truth <= high for low, high in intervals]


def aspre_run(n: Floats, k1_se: float, rng: np.random.Generator) -> list[bool]:
    """Measure the published curve once."""
    curve = oh.LearningCurve(n, rng.normal(ASPRE_CURVE(n), ASPRE_NOISE), ASPRE_NOISE**2)
    truth = oh.optimal_size(N=ASPRE_N, k1=ASPRE_K1, k2=ASPRE_CURVE).size
    return covers(curve, ASPRE_N, ASPRE_K1, k1_se, truth, rng)


def study_run(rng: np.random.Generator) -> list[bool]:
    """Measure the power law of the paper's study once, on a new design."""
    N, k1, k2 = algorithm_comparison.N, algorithm_comparison.K1, algorithm_comparison.POWER_LAW
    truth = oh.optimal_size(N=N, k1=k1, k2=k2).size
    return covers(algorithm_comparison.noisy_curve(k2, 200, rng), N, k1, 0, truth, rng)


def main() -> None:
    """Run the benchmark."""
    (design, n), figures = aspre_design(), []
    cases: dict[str, Callable[[np.random.Generator], list[bool]]] = {
        f"{design}, k1 known": partial(aspre_run, n, 0),
        f"{design}, k1 known to 0.00164": partial(aspre_run, n, 0.00164),
        "The paper's power-law study": study_run,
    }
    for seed, (name, run) in enumerate(cases.items()):
        hits = Parallel(n_jobs=-1)(
            delayed(run)(rng) for rng in np.random.default_rng(seed).spawn(RUNS)
        )
        default, delta = np.mean(hits, axis=0)
        figures += [
            Figure(
                f"{name}: bootstrap, {RUNS:,} runs",
                f"{default:.1%}",
                "87% to 94%",
                0.87 <= default <= 0.94,
            ),
            Figure(f"{name}: delta method", f"{delta:.1%}"),
        ]
    record("intervals", figures)


if __name__ == "__main__":
    main()
