"""Count the false alarms of 52 looks at a holdout, its power against harm, and its speed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import optholdout as oh
from benchmarks.results import Figure, best_time, record
from optholdout._base.types import Floats

LOOKS, RUNS, POWER_RUNS, LEVEL = 52, 400, 1_000, 0.9
SIZE, PEOPLE, RISKS = 2_000, 20_000, (0.01, 0.05, 0.3)
MILLION, SECONDS = 1_000_000, 5.0


class Holdout(NamedTuple):
    """Each person's risk and chance, in the order of arrival."""

    risk: Floats
    held: Any
    fraction: Floats
    groups: Any = None


def individuals(
    risk: float, rng: np.random.Generator, share: float = 0.1, size: int = SIZE
) -> Holdout:
    """Hold out one share of everybody."""
    people = round(size / share)
    return Holdout(np.full(people, risk), rng.random(people) < share, np.full(people, share))


def clinics(risk: float, rng: np.random.Generator, count: int = 60, held: int = 6) -> Holdout:
    """Hold out some clinics, whose sizes and risks differ."""
    sizes, own = rng.lognormal(0, 0.7, count), risk * rng.gamma(10, 0.1, count)
    clinic = rng.choice(count, PEOPLE, p=sizes / sizes.sum())
    arm = rng.permutation(count)[clinic] < held
    return Holdout(own[clinic], arm, np.full(PEOPLE, held / count), clinic)


def spared(risk: float, rng: np.random.Generator) -> Holdout:
    """Hold out 1% of an eighth who have nearly three times the mean risk, and 11% of the rest."""
    flagged = rng.random(PEOPLE) < 1 / 8
    fraction = np.where(flagged, 0.01, 0.113)
    return Holdout(risk * np.where(flagged, 2.75, 0.75), rng.random(PEOPLE) < fraction, fraction)


def changed(risk: float, rng: np.random.Generator) -> Holdout:
    """Cut the chance to a quarter halfway through, while the risk rises by half."""
    is_late = np.arange(PEOPLE) >= PEOPLE / 2
    fraction = np.where(is_late, 0.04, 0.16)
    return Holdout(risk * np.where(is_late, 1.2, 0.8), rng.random(PEOPLE) < fraction, fraction)


DESIGNS: dict[str, Callable[[float, np.random.Generator], Holdout]] = {
    "A tenth of individuals": individuals,
    "Half of individuals": partial(individuals, share=0.5),
    "6 of 60 clinics": clinics,
    "Sparing the flagged": spared,
    "A chance that changes": changed,
}
Looks = Callable[[np.random.Generator], Iterator[oh.Monitoring]]


def weekly(
    holdout: Holdout, rng: np.random.Generator, rise: float = 0, size: int = SIZE
) -> Iterator[oh.Monitoring]:
    """Look after each 52nd of the people, whose outcomes are known at once."""
    risk, held, fraction, groups = holdout
    y = rng.random(len(risk)) < risk * np.where(held, 1, 1 + rise)
    for n in np.linspace(0, len(y), LOOKS + 1)[1:].astype(int):
        clusters = None if groups is None else groups[:n]
        yield oh.monitor_holdout(
            size, y[:n], held_out=held[:n], fraction=fraction[:n], groups=clusters
        )


def _late_events(rng: np.random.Generator) -> tuple[Any, Any, Any]:
    """Return each person's day, arm and days to any event. The score cuts a risk of 10% to 7%."""
    day, held = np.sort(rng.integers(364, size=PEOPLE)), rng.random(PEOPLE) < 0.1
    event = rng.random(PEOPLE) < np.where(held, 0.1, 0.07)
    return day, held, np.where(event, rng.uniform(0, 90, PEOPLE), np.inf)


def pending(rng: np.random.Generator, *, counts_all: bool = False) -> Iterator[Any]:
    """Know of an event at once, and of its absence after 90 days. 2% are never filled in."""
    (day, held, time), forgotten = _late_events(rng), rng.random(PEOPLE) < 0.02
    for today in 7 * np.arange(1, LOOKS + 1):
        known = (day + np.minimum(time, 90) < today) & ~forgotten
        rows = known if counts_all else day < today
        if rows.any():
            y = np.where(known, time <= 90, np.nan)[rows]
            dates = None if counts_all else np.datetime64("2024-01-01") + day[rows]
            yield oh.monitor_holdout(SIZE, y, held_out=held[rows], fraction=0.1, dates=dates)


def censored(risk: float, rng: np.random.Generator) -> Iterator[oh.Monitoring]:
    """Follow people for 180 days, so that half of the looks come before anybody reaches that."""
    day, held = np.sort(rng.uniform(0, 364, PEOPLE)), rng.random(PEOPLE) < 0.1
    time, leaves = rng.exponential(-180 / np.log1p(-risk), PEOPLE), rng.exponential(900, PEOPLE)
    for today in 7 * np.arange(1, LOOKS + 1):
        n = int(np.searchsorted(day, today))
        end = np.minimum(today - day[:n], leaves[:n])
        y = oh.TimeToEvent(np.minimum(time[:n], end), time[:n] <= end, horizon=180, ongoing=True)
        yield oh.monitor_holdout(SIZE, y, held_out=held[:n], fraction=0.1)


def _one_run(looks: Looks, seed: int, truth: float) -> tuple[bool, bool, float]:
    """Say whether any interval missed, whether any look called for a review, and the last gap."""
    with warnings.catch_warnings(action="ignore"):
        seen = list(looks(np.random.default_rng(seed)))
    intervals = filter(None, (look.difference_interval for look in seen))
    missed = any(not low <= truth <= high for low, high in intervals)
    return missed, any(look.action == "review" for look in seen), seen[-1].difference or 0


def rates(looks: Looks, truth: float = 0, runs: int = RUNS) -> Floats:
    """Return the means of `_one_run` over many holdouts."""
    return np.mean(
        Parallel(-1)(delayed(_one_run)(looks, seed, truth) for seed in range(runs)), axis=0
    )


def _false_alarms(name: str, looks_at: Callable[[float], Looks]) -> Figure:
    missed, reviewed, _ = np.transpose([rates(looks_at(risk)) for risk in RISKS])
    measured = "; ".join(", ".join(f"{one:.1%}" for one in row) for row in (missed, reviewed))
    met = missed.max() <= 1 - LEVEL and reviewed.max() <= (1 - LEVEL) / 2
    print(name, measured, flush=True)
    return Figure(
        f"No effect, ever missed; ever reviewed: {name}", measured, "10% and 5% at most", met
    )


def _times() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    risk, day = rng.beta(1, 9, MILLION), np.sort(rng.integers(364, size=MILLION))
    y, held = np.where(day > 300, np.nan, rng.random(MILLION) < risk), rng.random(MILLION) < 0.1
    dated = {"dates": np.datetime64("2024-01-01") + day, "old_risk": risk}
    time, clinic = rng.exponential(90 / risk), rng.integers(2_000, size=MILLION)
    follow_up = oh.TimeToEvent(np.minimum(time, 364 - day), time <= 364 - day, horizon=90)
    cases: dict[str, tuple[Any, dict[str, Any]]] = {
        "outcomes alone": (y, {}),
        "with dates and the old score": (y, dated),
        "and 2,000 clinics": (y, dated | {"groups": clinic, "held_out": clinic < 200}),
        "with dates, the old score and censoring": (follow_up, dated),
    }
    for name, (outcome, more) in cases.items():
        columns: dict[str, Any] = {"held_out": held, "fraction": 0.1} | more
        seconds = best_time(partial(oh.monitor_holdout, 100_000, outcome, **columns), 3)
        yield Figure(
            f"A look at a million rows: {name}",
            f"{seconds:.1f} s",
            f"under {SECONDS:g} s",
            seconds < SECONDS,
        )


def _harmless(design: Any, risk: float) -> Callable[[np.random.Generator], Iterator[oh.Monitoring]]:
    return lambda rng: weekly(design(risk, rng), rng)


def main() -> None:
    """Run every setting."""
    warnings.simplefilter("ignore", oh.HoldoutWarning)
    figures = [*_times()]
    print(figures, flush=True)
    for share in (0.5, 0.1):

        def harmful(rng: np.random.Generator, share: float = share) -> Iterator[oh.Monitoring]:
            return weekly(individuals(0.025, rng, share, 3_000), rng, rise=0.7, size=3_000)

        power = rates(harmful, runs=POWER_RUNS)[1]
        what = f"A risk of 2.5% raised by 70%, caught with 3,000 held out: {share:.0%} of arrivals"
        figures.append(Figure(what, f"{power:.1%}", "at least 90%", power >= 0.9))
        print(figures[-1], flush=True)
    for name, design in DESIGNS.items():
        figures.append(_false_alarms(name, partial(_harmless, design)))
    figures.append(_false_alarms("Censored", lambda risk: partial(censored, risk)))
    for name, counts_all in (("the settled", False), ("all that are in, as a rival", True)):
        missed, _, gap = rates(partial(pending, counts_all=counts_all), truth=0.03)
        what = f"Events known sooner, with a true gap of 3.0 points: comparing {name}"
        measured = f"last gap {100 * gap:.2f} points; ever missed {missed:.1%}"
        figures.append(
            Figure(what, measured, *(() if counts_all else ("10% at most", missed <= 1 - LEVEL)))
        )
    record("monitoring", figures)


if __name__ == "__main__":
    main()
