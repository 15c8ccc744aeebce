"""Default plans from this checkout and from a release, on the same pilots."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.populations import known, real
from benchmarks.populations.truth import Truth, cohort_truth, known_truth
from benchmarks.results import Figure, record
from benchmarks.versions.plans import REAL, Pilots, plans_of, released_plans_of, summary_sizes

LOGISTIC = "logistic regression"
PILOTS = {
    (LOGISTIC, 1_000): 8,
    (LOGISTIC, 4_000): 4,
    ("boosting", 1_000): 3,
    ("boosting", 4_000): 1,
    ("forest", 1_000): 1,
    ("forest", 4_000): 1,
}
TIMED = {
    LOGISTIC: ("flchain", "HI", "stroke"),
    "boosting": ("flchain", "stroke"),
    "forest": ("HI",),
}
SEEDS, KNOWN_PILOTS, SPARSE_PILOTS, LARGE = 4, 4, 3, 50_000
MOST_FITS, MOST_TIME, MOST_SD = 220, 0.6, 0.12


def effort_figures() -> list[Figure]:
    """Time each version in turn, with nothing else running."""
    figures = []
    for learner, rows in (*PILOTS, (LOGISTIC, LARGE), ("boosting", LARGE)):
        cohorts, kind = (("HI",), "trees") if rows == LARGE else (TIMED[learner], REAL)
        sets = [Pilots(one, kind, learner, rows, 1) for one in cohorts if one in real.available()]
        found = [plans_of(pilots, released)[0] for pilots in sets for released in (False, True)]
        ours, theirs = pd.DataFrame(found[::2]), pd.DataFrame(found[1::2])
        share, limit = ours.seconds.sum() / theirs.seconds.sum(), 1 if rows == LARGE else MOST_TIME
        figures.append(
            Figure(
                f"{learner.capitalize()}, {rows:,} rows: fits (the release's); share of its time",
                f"{ours.fits.max()} ({theirs.fits.max()}); {share:.0%}",
                f"at most {MOST_FITS}; {limit:.0%}",
                ours.fits.max() <= MOST_FITS and share <= limit,
            )
        )
    return figures


def _truth(cohort: str, kind: str, learner: str) -> Truth:
    return cohort_truth(cohort, learner) if kind == REAL else known_truth(cohort, kind, learner)


def judged(pilots: Pilots, plans: Callable[[Pilots], list[dict[str, Any]]]) -> pd.DataFrame:
    """Return a row for each pilot and population."""
    truth = _truth(pilots.cohort, pilots.kind, pilots.learner)
    rows = [
        {
            "N": N,
            "log_size": np.log(size),
            "half_width": np.log(high / low) / 2,
            "regret": truth.regret(size, N),
            "regret_of_rule": truth.regret(10 * N**0.5, N),
            "covered": low <= truth.best(N) <= high,
        }
        for plan in plans(pilots)
        for N, size, low, high in plan["sizes"]
    ]
    return pd.DataFrame(rows).assign(**pilots._asdict())


def our_plans(pilots: Pilots) -> list[dict[str, Any]]:
    """Plan with this checkout."""
    return plans_of(pilots, released=False)


def table_of(sets: Iterable[Pilots], plans: Callable[[Pilots], Any] = our_plans) -> pd.DataFrame:
    """Judge every set of pilots."""
    return pd.concat(
        Parallel(n_jobs=-1)(delayed(judged)(one, plans) for one in sets), ignore_index=True
    )


def _regrets(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    return (
        f"{ours.regret.mean():.4f} ({theirs.regret.mean():.4f}; {ours.regret_of_rule.mean():.4f})"
    )


def _worst(table: pd.DataFrame) -> str:
    means = table.groupby("cohort").regret.mean()
    return f"{means.max():.4f}, {means.idxmax()}"


def regret_figures() -> list[Figure]:
    """Judge pilots of the real cohorts by refits on all their rows."""
    figures = []
    for (learner, rows), count in PILOTS.items():
        sets = [Pilots(cohort, REAL, learner, rows, count) for cohort in real.available()]
        ours, theirs = table_of(sets), table_of(sets, released_plans_of)
        name, change = (
            f"{learner.capitalize()}, {rows:,} rows",
            (ours.regret - theirs.regret).to_numpy(),
        )
        by_pilot = change.reshape(len(sets) * count, -1).mean(axis=1)
        error = by_pilot.std(ddof=1) / np.sqrt(len(by_pilot))
        figures += [
            Figure(
                f"{name}: mean regret (the release's; 10 √N)",
                _regrets(ours, theirs),
                "no worse",
                change.mean() <= 0,
            ),
            Figure(
                f"{name}: the change, with its standard error; the worst cohort",
                f"{change.mean():+.4f} ± {error:.4f}; {_worst(ours)}",
            ),
        ]
    return figures


def steadiness_figures() -> list[Figure]:
    """Plan from one pilot of each cohort under several seeds."""
    sets = [
        Pilots(cohort, REAL, LOGISTIC, rows, SEEDS, same_rows=True)
        for cohort, rows in product(real.available(), (1_000, 4_000))
    ]

    def ratios(table: pd.DataFrame) -> pd.Series:
        each = table.groupby(["cohort", "rows", "N"])
        return each.log_size.std() / each.half_width.mean()

    ours, theirs = ratios(table_of(sets)), ratios(table_of(sets, released_plans_of))
    return [
        Figure(
            "Seeds: the mean ratio (the release's)",
            f"{ours.mean():.3f} ({theirs.mean():.3f})",
            f"at most {MOST_SD}",
            ours.mean() <= MOST_SD,
        ),
        Figure(
            "Seeds: the median ratio (the release's); the largest (the release's)",
            f"{ours.median():.3f} ({theirs.median():.3f}); {ours.max():.2f} ({theirs.max():.2f})",
        ),
    ]


def coverage_figures() -> list[Figure]:
    """Judge the intervals where the truth is real and known."""
    table = table_of(
        Pilots(cohort, kind, LOGISTIC, rows, KNOWN_PILOTS)
        for cohort, kind, rows in product(real.available(), known.RISK_MODELS, (1_000, 4_000))
    )
    unseen, by_cohort = (
        table[~table.cohort.isin(real.DEVELOPMENT)],
        table.groupby("cohort").covered.mean(),
    )
    return [
        *(
            Figure(
                f"Real and known, {which}: coverage of {len(part)} intervals",
                f"{share:.0%}",
                "85% to 95%",
                0.85 <= share <= 0.95,
            )
            for which, part in (("every cohort", table), ("those that chose no constant", unseen))
            for share in [part.covered.mean()]
        ),
        Figure(
            "Real and known: coverage from 1,000 and 4,000 rows; in the worst cohort",
            "{:.0%} and {:.0%}; ".format(*table.groupby("rows").covered.mean())
            + f"{by_cohort.min():.0%}, {by_cohort.idxmin()}",
        ),
    ]


def from_figures(pairs: Iterable[tuple[str, str]], released: bool) -> pd.DataFrame:
    """Judge the sizes from the published figures of each cohort, of some kind."""
    rows = []
    for cohort, kind in pairs:
        truth = _truth(cohort, kind, LOGISTIC)
        figures = (
            real.load(cohort).published_figures()
            if kind == REAL
            else known.published_figures(cohort, kind)
        )
        rows += [
            {
                "cohort": cohort,
                "regret": truth.regret(size, N),
                "regret_of_rule": truth.regret(10 * N**0.5, N),
            }
            for N, size in summary_sizes(figures, released)
        ]
    return pd.DataFrame(rows)


def summary_figures() -> list[Figure]:
    """Judge plans from the published figures of the real cohorts."""
    ours, theirs = (from_figures(product(real.available(), [REAL]), one) for one in (False, True))
    return [
        Figure(
            "Published figures: mean regret (the release's; 10 √N)",
            _regrets(ours, theirs),
            "no worse",
            ours.regret.mean() <= theirs.regret.mean(),
        ),
        Figure("Published figures: the worst cohort", _worst(ours)),
    ]


def sparse_figures() -> list[Figure]:
    """Judge both routes on cohorts with over 100 terms."""
    pairs = [one for one in product(known.CATEGORIES, known.CODINGS) if one[0] in real.available()]
    sets = [Pilots(*pair, LOGISTIC, 1_000, SPARSE_PILOTS) for pair in pairs]
    routes = {
        "1,000 rows": (table_of(sets), table_of(sets, released_plans_of)),
        "published figures": (from_figures(pairs, False), from_figures(pairs, True)),
    }
    figures = []
    for route, (ours, theirs) in routes.items():
        name, unseen = f"Over 100 terms, from {route}", ~ours.cohort.isin(real.DEVELOPMENT)
        figures += [
            Figure(
                f"{name}: mean regret (the release's; 10 √N)",
                _regrets(ours, theirs),
                "half the release's",
                ours.regret.mean() <= theirs.regret.mean() / 2,
            ),
            Figure(
                f"{name}: the same, on the cohorts that chose no constant",
                _regrets(ours[unseen], theirs[unseen]),
            ),
            Figure(f"{name}: the worst cohort", _worst(ours)),
        ]
    return figures


def main() -> None:
    """Run the benchmark."""
    parts = (
        effort_figures,
        regret_figures,
        summary_figures,
        steadiness_figures,
        coverage_figures,
        sparse_figures,
    )
    record("against_release", [figure for part in parts for figure in part()])


if __name__ == "__main__":
    main()
