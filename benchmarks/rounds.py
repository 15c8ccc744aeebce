"""One service through five rounds of keeping or updating, against the best sequence and rivals."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from sklearn.linear_model import LogisticRegression

import optholdout as oh
from benchmarks.populations.service import COSTS, DRIFTS, ROUNDS, Arrivals, N, Service
from benchmarks.results import Figure, record
from optholdout._base.types import Floats
from optholdout.models.revision import fit_revision

RUNS, FIRST_ROWS, CLEAN_ROWS = 40, 10_000, 4_000
# The use of the score, the drift, and the latest records that each plan is given.
SETTINGS = [(use, drift, 6_000) for use in COSTS for drift in DRIFTS]
SETTINGS += [(next(iter(COSTS)), drift, 18_000) for drift in list(DRIFTS)[:2]]
SIZES, DRAWS = (400, 800, 1_600, 3_200), 4


class Outcome(NamedTuple):
    """One round's saving and harm, as planned and as realised."""

    saving: float
    real_saving: float
    saving_covered: bool
    harm: float
    real_harm: float
    harm_covered: bool
    updated: bool


def risks_of(model: Any, people: Arrivals) -> Floats:
    """Return a score's risks."""
    return model.predict_proba(people.X)[:, 1]


def pooled(*records: dict[str, Any]) -> dict[str, Any]:
    """Join sets of records."""
    return {name: np.concatenate([one[name] for one in records]) for name in records[0]}


def follow_verdicts(
    rounds: list[Arrivals],
    openings: list[Arrivals],
    model: Any,
    cost: Any,
    seed: int,
    *,
    recent_rows: int,
) -> list[Outcome]:
    """Plan each round from the last one, and do what the plan says.

    With no `recent_rows`, the service has only its holdouts.
    `openings` are many more people like each round's first, on whom the harm is found.
    """
    refits: list[oh.Refit] = []
    holdouts: list[dict[str, Any]] = []
    outcomes: list[Outcome] = []
    plan = None
    for (last, people), opening in zip(itertools.pairwise(rounds), openings, strict=True):
        was_updated = bool(outcomes) and outcomes[-1].updated
        if recent_rows:
            recent = last.some(slice(-recent_rows, None))
            scored = recent.records(cost, risks_of(model, recent))
            cohort = pooled(*holdouts[-1:], scored) if was_updated else scored
        elif plan is None or was_updated:
            clean = rounds[0].some(slice(-CLEAN_ROWS, None))
            cohort = pooled(*holdouts[-2:]) if holdouts else clean.records(cost, clean.triage)
        if recent_rows or plan is None or was_updated:  # or nothing new is known
            deployed = refits or model.predict_proba(cohort["X"])[:, 1]
            plan = oh.plan_holdout(
                LogisticRegression(),
                N=N,
                cost=cost,
                deployed=deployed,
                repeats=10,
                rng=seed,
                **cohort,
            )
        assert plan.harm_interval is not None
        harm = opening.saving(cost, risks_of(model, opening)) / N
        planned, real = (
            N * plan.cost_per_person_held_out,
            people.saving(cost, risks_of(model, people)),
        )
        low, high = (N * end for end in plan.harm_interval)
        if updates := plan.worthwhile and not plan.keep_deployed:
            held = people.some(slice(plan.size))
            holdouts.append(holdout := held.records(cost, held.triage))
            refits.append(
                oh.refit_on_holdout(
                    LogisticRegression(),
                    holdout["X"],
                    holdout["y"],
                    held_out=np.ones(plan.size),
                    old_model=model,
                    cost=cost,
                    treated=holdout["treated"],
                    rng=seed,
                )
            )
            model = refits[-1].model
            planned, (low, high) = plan.saving, plan.saving_interval
            real = people.saving(cost, risks_of(model, people), plan.size)
        harm_covered = plan.harm_interval[0] <= harm <= plan.harm_interval[1]
        outcomes.append(
            Outcome(
                planned,
                real,
                low <= real <= high,
                plan.cost_per_person_held_out,
                harm,
                harm_covered,
                updates,
            )
        )
    return outcomes


def best_sequence(rounds: list[Arrivals], first: Any, cost: Any, rng: np.random.Generator) -> float:
    """Return the most that any sequence of keeping and updating saves, by one way and size."""

    def savings(score: Floats, later: list[Arrivals], way: str, size: int) -> list[float]:
        if not later:
            return [0.0]
        people = later[0]
        held = people.some(slice(size))._replace(luck=rng.random(size))
        y, old = 1.0 * held.records(cost, held.triage)["y"], score[0] + held.X @ score[1:]
        if way == "refit":
            refit = LogisticRegression().fit(held.X, y)
            new = np.r_[refit.intercept_, refit.coef_[0]]
        else:
            intercept, slope, changes, _ = fit_revision(old, held.X, y)
            new = slope * score + np.r_[intercept, changes]
        return [
            saving + rest
            for held_out, used in ((0, score), (size, new))
            for saving in [
                people.saving(cost, special.expit(used[0] + people.X @ used[1:]), held_out)
            ]
            for rest in savings(used, later[1:], way, size)
        ]

    score = np.r_[first.intercept_, first.coef_[0]]
    return max(
        float(np.mean([savings(score, rounds[1:], *choice) for _ in range(DRAWS)], axis=0).max())
        for choice in itertools.product(("revise", "refit"), SIZES)
    )


def rivals(rounds: list[Arrivals], first: Any, cost: Any) -> dict[str, float]:
    """Return what three habits save."""
    kept = tenth = everybody = 0.0
    naive = first
    for last, people in itertools.pairwise(rounds):
        held = people.some(slice(N // 10))
        refit = LogisticRegression().fit(held.X, held.records(cost, held.triage)["y"])
        naive = LogisticRegression().fit(last.X, last.records(cost, risks_of(naive, last))["y"])
        kept += people.saving(cost, risks_of(first, people))
        tenth += people.saving(cost, risks_of(refit, people), N // 10)
        everybody += people.saving(cost, risks_of(naive, people))
    return {
        "always keeping": kept,
        "refitting on a tenth": tenth,
        "refitting on everybody": everybody,
    }


def one_run(
    cost: Any, drift: str, recent_rows: int, seed: int
) -> tuple[list[list[Outcome]], float, dict[str, float]]:
    """Return the rounds, with and without records of treatment, the best, and the rivals."""
    rng = np.random.default_rng([seed, 22])
    service = Service(drift, rng)
    early = service.arrivals(-1, 0, FIRST_ROWS, rng)
    first = LogisticRegression().fit(early.X, early.records(cost, early.triage)["y"])
    rounds = [service.arrivals(start, start + 1, N, rng) for start in range(ROUNDS + 1)]
    openings = [service.arrivals(start, start + 0.05, N, rng) for start in range(1, ROUNDS + 1)]
    with warnings.catch_warnings(action="ignore"):
        followed = [
            follow_verdicts(rounds, openings, first, cost, seed, recent_rows=rows)
            for rows in (recent_rows, 0)
        ]
    return followed, best_sequence(rounds, first, cost, rng), rivals(rounds, first, cost)


def figures_for(use: str, drift: str, recent_rows: int) -> list[Figure]:
    """Run one kind of service many times."""
    runs = Parallel(n_jobs=-1)(
        delayed(one_run)(COSTS[use], drift, recent_rows, seed) for seed in range(RUNS)
    )
    followed, best, habits = zip(*runs, strict=True)
    shares = {rival: np.sum([one[rival] for one in habits]) / np.sum(best) for rival in habits[0]}
    totals, holdouts_alone = (Outcome(*one) for one in np.sum(followed, axis=(0, 2)))
    rounds, kept = RUNS * ROUNDS, totals.real_saving / np.sum(best)
    figures = []
    for what, ratio, covered in (
        ("saving", totals.saving / totals.real_saving, totals.saving_covered / rounds),
        ("harm", totals.harm / totals.real_harm, totals.harm_covered / rounds),
    ):
        met = abs(ratio - 1) <= 0.15 and 0.85 <= covered <= 0.95
        figures.append(
            Figure(
                f"planned {what} over realised, and its coverage",
                f"{ratio:.2f}, {covered:.0%}",
                "within 15%; 85% to 95%",
                met,
            )
        )
    shares["holdouts alone"] = holdouts_alone.real_saving / np.sum(best)
    rivals_kept = "; ".join(f"{share:.1%}" for share in shares.values())
    figures += [
        Figure("rounds with an update", f"{totals.updated / rounds:.0%}"),
        Figure(
            f"share of the best sequence's benefit ({'; '.join(shares)})",
            f"{kept:.1%} ({rivals_kept})",
            "at least 97%, and above each habit",
            kept >= max(0.97, *(shares[habit] for habit in habits[0])),
        ),
    ]
    return [
        replace(one, what=f"{use}, {drift}, {recent_rows:,} records: {one.what}") for one in figures
    ]


if __name__ == "__main__":
    record("rounds", [figure for setting in SETTINGS for figure in figures_for(*setting)])
