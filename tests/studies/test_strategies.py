import matplotlib.pyplot as plt
import numpy as np
import pytest
from optholdout.strategies import Strategy, fit_score, simulate_strategies
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from optholdout.studies.drift import Population

SMALL = {"people": 2_000, "times": 6, "update_every": 2, "covariates": 3, "intercept": -2, "rng": 0}


def run(**changes):
    return simulate_strategies(**SMALL | changes)


def test_costs_agree_with_quadrature():
    world = Population(1, times=1, drift=1, intercept=-2, rng=np.random.default_rng(0))
    seen, hidden = abs(world.weights[1, 0]), world.hidden_weight[1]
    u, weights = np.polynomial.hermite_e.hermegauss(40)

    def events(low, high, shift):
        def at(x):
            return norm.pdf(x) * np.average(
                expit(-2 + seen * x + hidden * (u - shift)), weights=weights
            )

        return quad(at, low, high)[0]

    cut = norm.ppf(0.8)
    usual, scored = events(-9, 9, 0), events(-9, cut, 0) + events(cut, 9, 4)
    means = run(people=400_000, times=1, update_every=1, covariates=1, holdout_sizes=100_000).means
    assert means["No score"] == pytest.approx(usual, rel=0.005)
    assert means["Oracle"] == pytest.approx(scored, rel=0.005)
    assert means["Holdout of 100,000"] == pytest.approx(usual / 4 + 3 * scored / 4, rel=0.005)


def test_a_holdout_costs_only_at_the_end_of_an_epoch():
    costs = run(holdout_sizes=2_000).costs
    everybody = costs["Holdout of 2,000"]
    assert np.array_equal(everybody[1::2], costs["No score"][1::2])
    assert np.array_equal(everybody[::2], costs["Oracle"][::2])


def test_useless_treatment_makes_all_strategies_alike():
    for changes in ({"treatment_effect": 0}, {"treat_fraction": 0}):
        costs = run(**changes).costs
        assert all(np.array_equal(cost, costs["No score"]) for cost in costs.values())


def test_an_indicator_with_nothing_recorded_is_naive():
    costs = run(recorded=0).costs
    assert costs["Treatment indicator"] == pytest.approx(costs["Naive"], rel=1e-3)


def test_own_strategies_see_honest_records_and_disturb_nothing():
    seen = []

    def highest(score, records):
        seen.append(records)
        new = fit_score(records.X, records.y)
        return lambda X: np.maximum(score(X), new(X))

    extra = [Strategy("Mine", highest), Strategy("Held", highest, holdout=500)]
    costs = run(extra=extra, holdout_sizes=7).costs
    assert np.array_equal(costs["Mine"], costs["Maximum of two"])
    assert np.array_equal(costs["Naive"], run().costs["Naive"])
    records = seen[1]
    assert (records.held_out.sum(), records.treated.sum()) == (500, 300)
    assert not (records.held_out & records.treated).any()
    assert np.array_equal(records.y[~records.treated], records.untreated_y[~records.treated])
    assert records.y.sum() < records.untreated_y.sum()


def test_holding_out_wins_under_drift_and_loses_without_it():
    def average(drift):
        size = {"people": 10_000, "times": 30, "update_every": 5, "covariates": 8}
        runs = [run(**size, drift=drift, holdout_sizes=1_000, rng=seed).means for seed in range(4)]
        return {name: np.mean([means[name] for means in runs]) for name in runs[0]}

    fast, still = average(3), average(0)
    assert fast["Oracle"] < fast["Holdout of 1,000"] < min(fast["Naive"], fast["Never update"])
    assert still["Never update"] < still["Holdout of 1,000"] < still["Naive"]


def test_a_table_of_covariates_is_free_of_units():
    table = np.random.default_rng(1).exponential(size=(500, 3))
    rescaled = np.column_stack([1e6 * table + 5, np.ones(500)])
    assert run(covariates=rescaled).means == pytest.approx(run(covariates=table).means)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("changes", [{"people": 2}, {"holdout_sizes": [1, 5]}, {"intercept": -40}])
def test_samples_without_events_are_survived(changes):
    assert np.isfinite(list(run(**changes).means.values())).all()


def test_plots_show_the_costs():
    result = run()
    for cumulative in (False, True):
        ax = result.plot(cumulative=cumulative)
        drawn = {line.get_label(): line.get_ydata() for line in ax.lines}["Naive"]
        plt.close(ax.figure)
        if cumulative:
            beyond = result.means["Naive"] - result.means["Oracle"]
            assert drawn[-1] == pytest.approx(2_000 * 6 * beyond)
        else:
            assert drawn == pytest.approx(1_000 * result.costs["Naive"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"people": 1}, "people must"),
        ({"holdout_sizes": [0.1]}, "holdout_sizes must be a whole"),
        ({"holdout_sizes": 2_001}, "holdout_sizes must be at most"),
        ({"drift": -1}, "drift must"),
        ({"treat_fraction": 20}, "treat_fraction must"),
        ({"covariates": [1.0, 2.0]}, "covariates must"),
        ({"covariates": [[1.0], [np.nan]]}, "covariates must"),
        ({"extra": [print]}, "extra must"),
        ({"extra": [Strategy("Naive", print)]}, "repeats the name"),
        ({"extra": [Strategy("Mine", lambda score, records: None)]}, "'Mine' must return"),
        ({"extra": [Strategy("Mine", lambda score, records: np.abs)]}, "'Mine' must give"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**changes)
