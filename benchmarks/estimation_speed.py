"""Each step of estimation beside the plain way to write it."""

from __future__ import annotations

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import curve_fit, minimize_scalar
from threadpoolctl import threadpool_limits

import optholdout as oh
from benchmarks.intervals import ASPRE_CURVE, ASPRE_K1, ASPRE_N, ASPRE_NOISE
from benchmarks.results import Figure, best_time, record
from optholdout.curves.families import power_law

N, K1 = ASPRE_N, ASPRE_K1
KERNELS = {"paper's": oh.SquaredExponential(variance=1_000, width=5_000), "default": None}


def measured_curve() -> oh.LearningCurve:
    """Return 120 measurements like those of the ASPRE study."""
    rng = np.random.default_rng(0)
    n = rng.integers(500, 30_000, 120)
    return oh.LearningCurve(n, rng.normal(ASPRE_CURVE(n), ASPRE_NOISE), ASPRE_NOISE**2)


def race(what: str, ours: Callable[[], object], plain: Callable[[], object], target: int) -> Figure:
    """Time both sides."""
    fast, slow = best_time(ours, 9), best_time(plain, 2)
    measured = f"{slow / fast:,.0f} times ({1_000 * fast:.1f} ms against {slow:.2f} s)"
    return Figure(what, measured, f"at least {target} times", slow / fast >= target)


def plain_optimum(a: float, b: float, c: float) -> float:
    """Minimise one total cost with scipy."""
    return minimize_scalar(lambda n: K1 * n + (a * n**-b + c) * (N - n), bounds=(1, N)).x


def optima() -> Figure:
    """Solve 10,000 power laws."""
    params = np.random.default_rng(0).uniform([0.03, 0.4, 0.019], [0.1, 0.8, 0.021], (10_000, 3))

    def ours() -> np.ndarray:
        return oh.optimal_size(N=N, k1=K1, k2=oh.PowerLaw(*params.T)).size

    def plain() -> list[float]:
        return [plain_optimum(*row) for row in params.tolist()]

    assert np.abs(ours() - plain()).max() < 1
    return race("10,000 optima, against a loop of minimize_scalar", ours, plain, 50)


def bootstrap(curve: oh.LearningCurve) -> Figure:
    """Refit 1,000 times. The plain side is given the fit as its start and finds no optima."""
    fit, n = oh.fit_curve(curve), curve.n.astype(float)

    def plain() -> None:
        with warnings.catch_warnings(action="ignore"):
            for k2 in np.random.default_rng(0).normal(fit.k2(n), ASPRE_NOISE, (1_000, len(n))):
                curve_fit(
                    power_law, n, k2, fit.params, bounds=([0, 0, -np.inf], np.inf), max_nfev=10_000
                )

    ours = partial(oh.estimate_parametric, curve, N=N, k1=K1, rng=0)
    return race("A 1,000-replicate bootstrap, against a loop of curve_fit", ours, plain, 30)


def next_point(curve: oh.LearningCurve) -> Figure:
    """Choose among 100 candidates."""
    choose = partial(
        oh.next_parametric_size, curve, N=N, k1=K1, candidates=np.linspace(500, 30_000, 100), rng=0
    )
    what = "The next parametric size, against the Monte Carlo rule (100 candidates, 10 draws)"
    return race(what, choose, partial(choose, rule="monte_carlo"), 200)


def emulation(curve: oh.LearningCurve, name: str) -> list[Figure]:
    """Find the best size and the next size. Both sides include building the emulator."""

    def ours(people: int = N) -> tuple[int, int]:
        found = oh.estimate_emulation(curve, N=people, k1=K1, kernel=KERNELS[name])
        return found.size, found.next_size

    def plain() -> tuple[int, int]:
        emulator = oh.estimate_emulation(curve, N=N, k1=K1, kernel=KERNELS[name]).emulator
        n = np.arange(1 if KERNELS[name] else -(-curve.n.min() // 2), N + 1)
        return n[emulator.mean(n).argmin()], n[emulator.expected_improvement(n).argmax()]

    def peak(people: int) -> float:
        tracemalloc.start()
        ours(people)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / 1e6

    same, what = ours() == plain(), f"The {name} emulator's best and next size"
    slower, larger = best_time(partial(ours, 10**9)) / best_time(ours), peak(10**9) / peak(N)
    return [
        race(f"{what}, against evaluating all {N:,}", ours, plain, 50),
        Figure(f"{what} equal those from every size", "yes" if same else "no", "yes", same),
        Figure(
            f"{what} at N = 1e9, relative to N = {N:,}",
            f"{slower:.2f} times the time, {larger:.2f} times the memory ({peak(10**9):.0f} MB)",
            "nearly flat",
            max(slower, larger) < 2,
        ),
    ]


def main() -> None:
    """Run the benchmark on one thread."""
    curve = measured_curve()
    with threadpool_limits(1):
        figures = [optima(), bootstrap(curve), next_point(curve)]
        figures += [figure for name in KERNELS for figure in emulation(curve, name)]
    record("estimation_speed", figures)


if __name__ == "__main__":
    main()
