"""Time `measure_curve` against the model itself, a second worker, scikit-learn and a large job."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import ShuffleSplit, learning_curve
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.results import Figure, best_time, record
from optholdout import (
    ConfusionCost,
    ErrorCost,
    TopFractionCost,
    measure_curve,
    plan_from_summary,
    plan_holdout,
)

COST = TopFractionCost(fraction=0.1, risk_reduction=0.5)
BARE, SCALED = "logistic regression", "scaling and logistic regression"
BOOSTING, FOREST = "boosting", "a forest of 20 trees"
MODELS = {
    BARE: LogisticRegression(),
    SCALED: make_pipeline(StandardScaler(), LogisticRegression()),
    BOOSTING: HistGradientBoostingClassifier(max_iter=30, max_depth=3),
    FOREST: RandomForestClassifier(20, min_samples_leaf=10),
}


def _cohort(rows: int, columns: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    y = rng.random(rows) < expit(X[:, :5].sum(axis=1) / 2 - 2.5)
    return pd.DataFrame(X).add_prefix("x"), y.astype(int)


def _case(model: str, rows: int, columns: int) -> str:
    return f"{model}, {rows:,} simulated people by {columns} features"


def _cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    with threadpool_limits(1):
        work()
    return time.process_time() - start


def _with_stopwatch(model: Any, laps: list[float]) -> Any:
    def timed(method: str) -> Callable[..., Any]:
        def call(self: Any, *args: Any) -> Any:
            start = time.process_time()
            result = getattr(type(model), method)(self, *args)
            laps.append(time.process_time() - start)
            return result

        return call

    copy = clone(model)
    methods = {method: timed(method) for method in ("fit", "predict_proba")}
    copy.__class__ = type("Timed", (type(model),), methods)
    return copy


def overhead(model: str, rows: int, columns: int, repeats: int | None = None) -> Figure:
    """Return the share of CPU time that is spent outside `fit` and `predict_proba`."""
    laps: list[float] = []
    timed, (X, y) = _with_stopwatch(MODELS[model], laps), _cohort(rows, columns)
    total = _cpu_time(partial(measure_curve, timed, X, y, cost=COST, repeats=repeats, rng=0))
    share = 1 - sum(laps) / total
    what = f"Time outside the model's fit and predict: {_case(model, rows, columns)}"
    return Figure(what, f"{share:.1%} of {total:.1f} s", "at most 10%", share <= 0.1)


def against_scikit_learn(model: str, rows: int, columns: int, repeats: int) -> Figure:
    """Compare CPU times at equal sizes, repeats, test sets and cost, on one thread each."""
    X, y = _cohort(rows, columns)
    sizes = np.geomspace(200, rows * 4 // 5, 8).round().astype(int)
    ours = partial(measure_curve, cost=COST, sizes=sizes, repeats=repeats, rng=0)
    theirs = partial(
        learning_curve,
        train_sizes=sizes,
        cv=ShuffleSplit(repeats, test_size=0.2, random_state=0),
        scoring=make_scorer(COST.__call__, response_method="predict_proba"),
        error_score="raise",
    )
    rounds = [
        [_cpu_time(partial(side, MODELS[model], X, y)) for side in (ours, theirs)] for _ in range(2)
    ]
    mine, other = np.min(rounds, axis=0)
    what = f"Against scikit-learn's learning_curve, on one thread: {_case(model, rows, columns)}"
    return Figure(what, f"{mine:.1f} s against {other:.1f} s", "no slower", mine <= other)


def _machine_gain(model: Any, X: Any, y: Any) -> float:
    # Two cores may be halves of one, or be busy, and then nothing doubles.
    seconds = []
    for n_jobs in (1, 2):
        start = time.perf_counter()
        Parallel(n_jobs, batch_size=12)(delayed(_fit)(model, X, y) for _ in range(24))
        seconds.append(time.perf_counter() - start)
    return seconds[0] / seconds[1]


def _fit(model: Any, X: Any, y: Any) -> None:
    clone(model).fit(X, y)


def two_workers(model: str, rows: int, columns: int) -> list[Figure]:
    """Compare wall-clock times at the default sizes and repeats, counting the workers' start."""
    X, y = _cohort(rows, columns)
    curves, seconds = [], []
    for n_jobs in (1, 2):
        start = time.perf_counter()
        curves.append(measure_curve(MODELS[model], X, y, cost=COST, n_jobs=n_jobs, rng=0))
        seconds.append(time.perf_counter() - start)
    gain, same = seconds[0] / seconds[1], curves[0] == curves[1]
    return [
        Figure(
            f"Two workers against one, with start-up: {_case(model, rows, columns)}",
            f"{gain:.2f} times as fast ({seconds[1]:.0f} s against {seconds[0]:.0f} s)",
            "at least 1.6",
            gain >= 1.6,
        ),
        Figure("Their two curves", "identical" if same else "different", "identical", same),
        Figure(
            "What this machine allows: a plain loop of the same fits, on workers already started",
            f"{_machine_gain(MODELS[model], X, y):.2f} times as fast",
        ),
    ]


def _plan(model: str, rows: int, columns: int) -> tuple[float, float]:

    plan = partial(plan_holdout, MODELS[model], N=10_000_000, cost=COST, rng=0)
    plan(*_cohort(1_000, columns), repeats=2)  # imports are not part of the time
    seconds = _cpu_time(partial(plan, *_cohort(rows, columns)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def scale(model: str, rows: int, columns: int) -> list[Figure]:
    """Plan on a cohort and on a tenth of it, in a new process so that its peak is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        small, _ = pool.submit(_plan, model, rows // 10, columns).result()
        large, peak = pool.submit(_plan, model, rows, columns).result()
    return [
        Figure(
            f"Peak memory of a plan, with Python and the cohort: {_case(model, rows, columns)}",
            f"{peak:.2f} GB",
            "under 2 GB",
            peak < 2,
        ),
        Figure(
            f"Its CPU time against that for {rows // 10:,} people",
            f"{large / small:.1f} times ({large:.0f} s against {small:.1f} s)",
            "at most 10",
            large <= 10 * small,
        ),
    ]


def against_measuring_alone(model: str, rows: int, columns: int) -> Figure:
    """Compare the CPU time of the default plan with that of one that simulates nothing."""
    plan = partial(
        plan_holdout, MODELS[model], *_cohort(rows, columns), N=400_000, cost=COST, rng=0
    )
    rounds = [
        [_cpu_time(partial(plan, method=name)) for name in ("auto", "emulation")] for _ in range(2)
    ]
    default, alone = np.min(rounds, axis=0)
    return Figure(
        f"The default plan against one from measurements alone: {_case(model, rows, columns)}",
        f"{default / alone:.2f} times ({default:.1f} s against {alone:.1f} s)",
        "at most 1.5",
        default <= 1.5 * alone,
    )


def from_summary() -> Figure:
    """Time a plan from published figures, under the slowest kind of cost."""
    figures: dict[str, Any] = {
        "prevalence": 0.08,
        "c_statistic": 0.78,
        "parameters": 15,
        "baseline_c": 0.68,
    }
    costs = COST, ConfusionCost(false_negative=9), ErrorCost("risk_weighted")
    slowest = max(
        best_time(partial(plan_from_summary, **figures, N=400_000, cost=cost)) for cost in costs
    )
    return Figure(
        "A plan from published figures", f"{1_000 * slowest:.0f} ms", "under 100 ms", slowest < 0.1
    )


def main() -> None:
    """Run the benchmark and record its figures."""
    large = scale(SCALED, 1_000_000, 30)
    measure_curve(MODELS[SCALED], *_cohort(1_000, 10), cost=COST, repeats=2, rng=0)  # imports
    figures = [
        overhead(BARE, 5_000, 10),
        overhead(SCALED, 5_000, 10),
        overhead(SCALED, 50_000, 20),
        overhead(SCALED, 1_000_000, 30),
        overhead(BOOSTING, 5_000, 10, repeats=10),
        *two_workers(FOREST, 5_000, 10),
        against_scikit_learn(SCALED, 5_000, 10, repeats=20),
        against_scikit_learn(SCALED, 50_000, 20, repeats=10),
        against_scikit_learn(BOOSTING, 5_000, 10, repeats=10),
        against_measuring_alone(BARE, 1_000, 10),
        against_measuring_alone(BARE, 5_000, 10),
        against_measuring_alone(SCALED, 50_000, 20),
        against_measuring_alone(BOOSTING, 1_000, 10),
        against_measuring_alone(FOREST, 1_000, 10),
        from_summary(),
    ]
    record("measuring", figures + large)


if __name__ == "__main__":
    main()
