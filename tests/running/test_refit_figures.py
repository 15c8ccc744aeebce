"""Every figure of a refit, against textbook formulae that share no code with the package."""

import re
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

import optholdout as oh

pytestmark = pytest.mark.filterwarnings("error::optholdout.HoldoutWarning")

# Few clinics, so that Student's t is far from the normal, and of unequal sizes.
RNG = np.random.default_rng(0)
CLINIC = np.repeat(np.arange(24), RNG.integers(60, 140, 24))
HELD = CLINIC < 10
X = pd.DataFrame(RNG.normal(size=(len(CLINIC), 2)), columns=["age", "weight"])
X["weight"] = np.where(HELD, 1.3 * X["weight"] - 0.12, X["weight"])
LOG_ODDS = X["age"].to_numpy() - 1
TRUE_RISK = expit(LOG_ODDS + RNG.normal(0, 0.5, 24)[CLINIC]) * np.where(HELD, 1, 0.6)
Y = (RNG.random(len(CLINIC)) < TRUE_RISK).astype(int)
OLD_RISK = expit(1.6 * LOG_ODDS - 0.5)  # too low and too extreme


def refit(rows=slice(None), y=Y, **options):
    return oh.refit_on_holdout(
        LogisticRegression(), X[rows], y[rows], held_out=HELD[rows], **options
    )


def printed(result):
    """The lines of the printed refit, unwrapped."""
    lines = re.sub(r"\n +", " ", repr(result)).splitlines()
    return [re.sub("  +", ": ", line) for line in lines if line]


def wilson(y, clinic, level):
    """The rates that a score test accepts; for clinics, on the jackknife's effective size."""
    if clinic is None:
        return np.array(stats.binomtest(y.sum(), len(y)).proportion_ci(level, "wilson"))
    without = np.array([y[clinic != one].mean() for one in np.unique(clinic)])
    count, p = len(without), y.mean()
    variance = (count - 1) / count * ((without - without.mean()) ** 2).sum()
    people = min(p * (1 - p) / variance, len(y))
    k = stats.t.interval(level, count - 1)[1] ** 2 / people
    return np.sort(np.roots([1 + k, -2 * p - k, p**2]))  # (r - p)^2 = k r (1 - r)


def sandwich(y, risk, clinic, level):
    """The slope of a logistic regression, and its interval from the cluster-robust variance."""
    design = np.column_stack([np.ones(len(y)), logit(risk)])
    fit = LogisticRegression(C=1e12, tol=1e-12, fit_intercept=False).fit(design, y)
    p, slope = fit.predict_proba(design)[:, 1], fit.coef_[0, 1]
    clinic = np.arange(len(y)) if clinic is None else clinic
    scores = pd.DataFrame(design * (y - p)[:, None]).groupby(clinic).sum().to_numpy()
    bread, count = np.linalg.inv(design.T @ np.diag(p * (1 - p)) @ design), len(scores)
    variance = count / (count - 1) * bread @ scores.T @ scores @ bread
    return slope, stats.t.interval(level, count - 1, slope, np.sqrt(variance[1, 1]))


def standardised(values):
    inside, outside = np.asarray(values)[HELD], np.asarray(values)[~HELD]
    return (inside.mean() - outside.mean()) / np.sqrt((inside.var() + outside.var()) / 2)


@pytest.fixture(
    scope="module",
    params=[(Y, None, 0.9), (Y, CLINIC, 0.95), (1 - Y, CLINIC, 0.8)],
    ids=["people", "clinics", "harmful score"],
)
def case(request):
    """A refit, and what it should hold."""
    y, clinic, level = request.param
    first, second = y[HELD].mean(), y[~HELD].mean()
    inside, outside = (None if clinic is None else clinic[arm] for arm in (HELD, ~HELD))
    ends, others = wilson(y[HELD], inside, level), wilson(y[~HELD], outside, level)
    # Newcombe's method pairs the low end of one rate with the high end of the other.
    reach = np.sqrt((ends - first) ** 2 + (others[::-1] - second) ** 2)
    expected = sum(OLD_RISK[HELD])
    slope, slope_interval = sandwich(y[HELD], OLD_RISK[HELD], inside, level)
    truth = SimpleNamespace(
        size=HELD.sum(),
        events=y[HELD].sum(),
        held_out_rate=first,
        scored_rate=second,
        difference=first - second,
        difference_interval=first - second + reach * [-1, 1],
        balance={name: standardised(x) for name, x in X.assign(old_risk=OLD_RISK).items()},
        level=level,
    )
    old = SimpleNamespace(
        expected=expected,
        ratio=y[HELD].sum() / expected,
        ratio_interval=ends * HELD.sum() / expected,
        slope=slope,
        slope_interval=slope_interval,
    )
    with pytest.warns(oh.HoldoutWarning) if truth.difference < 0 else nullcontext():
        return refit(y=y, old_risk=OLD_RISK, groups=clinic, level=level), truth, old


def test_the_attributes(case):
    result, truth, old = case
    for found, wanted in ((result, truth), (result.calibration, old)):
        for name, value in vars(wanted).items():
            assert getattr(found, name) == pytest.approx(value, rel=1e-5), name


def test_the_printed_lines(case):
    result, truth, old = case

    def within(low, high):
        return f"({truth.level:.0%} interval {low:.2f} to {high:.2f})"

    # The largest difference is negative, and so is not the greatest.
    largest = truth.balance["weight"]
    assert largest == -max(map(abs, truth.balance.values()))
    harm = f"than the held out: their event rate was {-100 * truth.difference:.2f}"
    assert [harm in one for one in result.warnings] == [True] * int(truth.difference < 0)
    headline, *lines = printed(result)
    assert headline.startswith("The scored did clearly worse") == (truth.difference < 0)
    assert headline.endswith(
        f"Refitted on {truth.size:,} held-out people with {truth.events:,} events."
    )
    assert lines == [
        f"Balance: the largest standardised difference is {largest:.2f}, in weight",
        f"Event rate: {truth.held_out_rate:.2%} held out, {truth.scored_rate:.2%} scored",
        f"Difference: {100 * truth.difference:.2f} percentage points "
        f"{within(*100 * truth.difference_interval)}",
        f"Old score: {old.ratio:.2f} events for each one predicted {within(*old.ratio_interval)}",
        f"Its calibration slope: {old.slope:.2f} {within(*old.slope_interval)}",
        *(line for one in result.warnings for line in ("Warnings", f"- {one}")),
    ]


def test_clinics_that_are_all_alike_count_for_no_more_than_their_people():
    y = (np.arange(len(Y)) % 4 == 0).astype(int)
    old = refit(y=y, groups=CLINIC, old_risk=np.full(len(y), 0.5)).calibration
    assert old.ratio_interval == pytest.approx(wilson(y[HELD], CLINIC[HELD], 0.9) / 0.5)
    assert old.slope is None


def test_with_nobody_scored_only_the_old_score_is_judged():
    result = refit(HELD, old_risk=OLD_RISK[HELD])
    assert (result.scored_rate, result.difference, result.difference_interval) == (None,) * 3
    _, comparison, *calibration = printed(result)
    assert comparison.startswith("Difference: no scored people")
    assert calibration == printed(refit(old_risk=OLD_RISK))[-2:]


def test_the_printed_warnings_count_events_and_clinics():
    rows = np.isin(CLINIC, [0, 1, 2, 20, 21, 22, 23]) & (np.arange(len(Y)) % 8 == 0)
    with pytest.warns(oh.HoldoutWarning):
        *_, events, clinics = printed(refit(rows, groups=CLINIC[rows]))
    assert events.startswith("- Too few events")
    assert re.findall(r"\d+", events) == [str(Y[rows & HELD].sum()), "2", "20"]
    assert clinics.startswith("- One side has too few groups (3)")
