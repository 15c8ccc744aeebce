import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optholdout.curves.families import PowerLaw
from optholdout.curves.learning_curve import LearningCurve
from optholdout.theory.assumptions import check_assumptions

N, K1, SMOOTH = 100_000, 0.4, PowerLaw(10_000, 1.2, 0.2)


def bumpy(n):
    return SMOOTH(n) + 0.4987 * np.exp(-0.5 * ((n - 40_000) / 8_000) ** 2)


def verdicts(k2, N=N, k1=K1):
    return [check.holds for check in check_assumptions(N=N, k1=k1, k2=k2).checks[1:]]


@given(st.floats(0.1, 1e4), st.floats(0.2, 2), st.floats(0.01, 1), st.integers(2, 10))
def test_a_power_law_breaks_even_where_the_formula_says(a, b, gain, digits):
    result = check_assumptions(N=10**digits, k1=0.2 + gain, k2=PowerLaw(a, b, 0.2))
    crossing = (a / gain) ** (1 / b)
    assert result.checks[1].holds and result.checks[3].holds
    if crossing < 10**digits - 1.001:
        assert result.break_even == pytest.approx(crossing + 0.5, abs=0.501)
        assert result.theorem == "single minimum"
    elif crossing > 10**digits:
        assert (result.break_even, result.theorem, result.checks[2].holds) == (None, None, False)


def test_faults_are_found_where_they_are():
    b1, b2, b3, b4, _ = check_assumptions(N=N, k1=K1, k2=bumpy).checks
    n = np.arange(1, N + 1)
    rising = n[1:][np.diff(bumpy(n)) > 0]
    behind = n[(n > 15_000) & (bumpy(n) > K1)]
    concave = n[1:-1][np.diff(bumpy(n), 2) < 0]
    for check, sizes in ((b2, rising), (b3, behind), (b4, concave)):
        assert check.holds is False
        assert check.fails_at == pytest.approx((sizes[0], sizes[-1]), abs=25)
    assert b1.holds is None and "cannot" in b1.detail


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6), (1e6, -1e9)])
@pytest.mark.parametrize("k2", [SMOOTH, bumpy, lambda n: 0.5 - 0.3 * (n / N) ** 2])
def test_units_and_offsets_change_nothing(k2, scale, offset):
    k1 = K1 * scale + offset
    assert verdicts(lambda n: k2(n) * scale + offset, k1=k1) == verdicts(k2)
    n = np.arange(1_000, N, 500)
    costs = k2(n) + np.random.default_rng(0).normal(0, 0.02, len(n))
    moved = check_assumptions(N=N, k1=k1, k2=LearningCurve(n, costs * scale + offset))
    assert moved == check_assumptions(N=N, k1=K1, k2=LearningCurve(n, costs))


def test_straight_flat_and_partly_defined_curves():
    assert verdicts(lambda n: 0.5 - 3e-11 * n, N=10**10) == [True] * 4
    assert verdicts(lambda n: 0.3) == [True, False, True, False]
    assert verdicts(lambda n: np.where(n < 50, np.inf, SMOOTH(n))) == [True] * 4
    assert verdicts(lambda n: np.where(n < 1, np.nan, SMOOTH(n))) == [True] * 4
    assert check_assumptions(N=1, k1=K1, k2=SMOOTH).theorem is None


def test_the_shape_below_break_even_is_forgiven():
    assert verdicts(lambda n: np.minimum(SMOOTH(n), 0.5)) == [True] * 4


def measure(truth, source, count, rng, sd=0.02):
    """Measure `truth` with noise that is three times as large at the smallest size."""
    sizes = np.unique(np.linspace(2_000, N, count).round())
    n = np.repeat(sizes, 3 if source in ("repeats", "cohort") else 1)
    spread = sd * (n / N) ** -0.28
    costs = truth(n) + rng.normal(0, spread)
    if source == "cohort":
        drift = sd * np.linspace(0, 3, count)
        loadings = np.column_stack([np.ones(count + 1), np.append(0, drift)])
        shared = loadings @ rng.normal(size=2)
        covariance = loadings @ loadings.T + np.diag(np.append(0, spread[::3] ** 2 / 3))
        costs += np.repeat(shared[1:], 3)
        return LearningCurve(n, costs, k1=K1 + shared[0], covariance=covariance)
    variance = {"stated": spread**2, "understated": spread**2 / 100}.get(source)
    return LearningCurve(n, costs, variance)


SOURCES = ["stated", "understated", "repeats", "scatter", "cohort"]


@pytest.mark.parametrize("count", [6, 15, 100])
@pytest.mark.parametrize("source", SOURCES)
def test_false_alarms_are_rare_on_the_hardest_curve(source, count):
    # A curve level with k1 is on the very edge of B2, B3 and B4 at once.
    if (source, count) == ("understated", 6):
        count = 12  # fewer sizes cannot contradict a stated variance
    rng = np.random.default_rng(1)
    curves = [measure(lambda n: K1 + 0 * n, source, count, rng) for _ in range(100)]
    alarms = [False in verdicts(curve, k1=curve.k1 or K1) for curve in curves]
    assert np.mean(alarms) <= 0.05


@pytest.mark.parametrize("source", SOURCES)
def test_a_real_bump_is_found(source):
    rng = np.random.default_rng(2)
    for _ in range(10):
        curve = measure(bumpy, source, 100, rng, sd=0.01)
        _, b2, b3, b4, _ = check_assumptions(N=N, k1=curve.k1 or K1, k2=curve).checks
        assert (b2.holds, b3.holds, b4.holds) == (False, False, False)
        assert 8_000 < b2.fails_at[0] < 30_000 < b2.fails_at[1] < 50_000


@pytest.mark.parametrize("count", [30, 5_000])
def test_the_measured_break_even_is_near_the_true_one(count):
    curve = measure(SMOOTH, "stated", count, np.random.default_rng(3), sd=0.005)
    result = check_assumptions(N=10**10, k1=K1, k2=curve)
    assert result.theorem == "single minimum"
    assert result.break_even == pytest.approx((10_000 / 0.2) ** (1 / 1.2), rel=0.08)


def test_averaging_exact_values_creates_no_fault():
    n = np.unique(np.random.default_rng(4).integers(1, N, 3_000))
    assert verdicts(LearningCurve(n, SMOOTH(n), 0)) == [True] * 4


def test_too_little_is_unknown_and_not_a_failure():
    assert verdicts(LearningCurve([100], [0.3])) == [None] * 4
    ahead = check_assumptions(N=N, k1=K1, k2=LearningCurve([100], [0.3]))
    assert "Nothing is contradicted" in repr(ahead)
    assert verdicts(LearningCurve([100, 200, 300], [0.3, 0.35, 0.2]))[::2] == [None, None]
    assert verdicts(LearningCurve([100, 200, 300], [0.3, 0.35, 0.2], 1e-8))[::2] == [False, False]
    assert verdicts(LearningCurve([200, 300], [0.5, 0.3]), N=100) == [None] * 4
    assert verdicts(LearningCurve([10, 20, 40], [0.9, 0.7, 0.6], 1e-6))[1] is None
    assert verdicts(LearningCurve([10, 20, 40], [0.9, 0.7, 0.6], 1e-6), N=40)[1] is False


@given(
    st.lists(st.tuples(st.integers(1, 40), st.sampled_from([0, 0.3, 0.4, 0.5, 9])), min_size=1),
    st.sampled_from([None, 0, 1e-4]),
    st.integers(1, 50),
)
@pytest.mark.filterwarnings("error")
def test_any_table_gets_a_plain_answer(rows, variance, N):
    result = check_assumptions(N=N, k1=K1, k2=LearningCurve(*zip(*rows, strict=True), variance))
    assert [check.name for check in result.checks] == ["B1", "B2", "B3", "B4", "B5"]
    for check in result.checks:
        assert check.holds is None or type(check.holds) is bool
        assert (check.fails_at is not None) == (check.holds is False)
        assert check.detail.count(".") == 1 and "nan" not in check.detail
    assert (result.break_even is not None) == bool(result.checks[2].holds)
    assert max(map(len, repr(result).splitlines())) <= 80
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.theorem = None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": 0}, "N must"),
        ({"k1": np.nan}, "k1 must"),
        ({"k2": 0.3}, "LearningCurve"),
        ({"k2": PowerLaw([1, 2], 1, 0)}, "one curve"),
        ({"k2": lambda n: np.where(n > 9, np.nan, 1)}, "nan at n = 10"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        check_assumptions(**{"N": N, "k1": K1, "k2": SMOOTH} | change)
