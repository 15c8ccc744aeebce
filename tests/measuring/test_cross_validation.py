import numpy as np
import pytest

from optholdout.measuring.cross_validation import make_splits, shared_covariance


@pytest.mark.parametrize("repeats", [10, 40])
@pytest.mark.parametrize(
    ("person_sd", "fit_sd", "interaction_sd"), [(1, 0, 0), (0.3, 0.1, 0), (1, 0.05, 1)]
)
def test_the_variance_matches_that_of_many_cohorts(repeats, person_sd, fit_sd, interaction_sd):
    rng, rows, means, variances = np.random.default_rng(0), 400, [], []
    for _ in range(600):
        splits = make_splits(np.arange(rows), repeats, rng)
        people = splits.people.astype(float)
        blocks = np.bincount(splits.block, rng.normal(0, person_sd, rows))
        totals = splits.tested * blocks + people * rng.normal(0, fit_sd, (repeats, 1))
        totals += np.sqrt(people) * rng.normal(0, interaction_sd, people.shape)
        means.append(totals.sum() / people.sum())
        variances.append(shared_covariance(totals[..., None], people, 320)[0, 0])
    # Equation (2) is known to miss a share 0.8 / t of the training component.
    missed = 0.8 / (repeats / 5) * fit_sd**2 / repeats
    # 600 cohorts give their variance to within about 6%.
    assert np.mean(variances) + missed == pytest.approx(np.var(means), rel=0.2)


@pytest.mark.parametrize("groups", [4, 37, 120, 1_000])
def test_coarse_blocks_test_the_same_people(groups):
    splits = make_splits(np.arange(2_000) % groups, 7, np.random.default_rng(0))
    coarse = splits.coarsened()
    assert coarse.block.max() + 1 == min(groups, 50)
    assert np.array_equal(coarse.tested[:, coarse.block], splits.tested[:, splits.block])


def test_people_count_as_training_cases_too():
    """A useless linear fit costs each test case a product with the mean of its training cases."""
    rng, rows, n, gaps, variances = np.random.default_rng(0), 400, 160, [], []
    for _ in range(500):
        scores, splits = rng.normal(size=(rows, 20)), make_splits(np.arange(rows), 40, rng)
        totals = np.zeros((*splits.tested.shape, 2))
        for repeat, in_test in enumerate(splits.tested[:, splits.block]):
            fit = scores[rng.permutation(np.flatnonzero(~in_test))[:n]].mean(axis=0)
            totals[repeat, :, 1] = np.bincount(splits.block, in_test * (scores @ fit))
        gaps.append(totals.sum() / splits.people.sum())
        variances.append(shared_covariance(totals, splits.people.astype(float), n)[1, 1])
    assert np.mean(variances) == pytest.approx(np.var(gaps), rel=0.15)
