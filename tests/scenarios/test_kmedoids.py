from itertools import combinations

import numpy as np
import pytest

from bidtree.scenarios.kmedoids import distances, even_draws, weighted_kmedoids


def cost(points, weights, medoids):
    return weights @ distances(points[list(medoids)], points).min(axis=0)


def test_weight_draws_the_medoid():
    medoids, labels = weighted_kmedoids([0, 1, 2, 10, 11, 12], [1, 1, 1, 1, 1, 5], 2)
    assert (medoids.tolist(), labels.tolist()) == ([1, 5], [0, 0, 0, 1, 1, 1])


def test_equal_points_never_make_two_medoids_and_weightless_ones_may_make_one():
    medoids, labels = weighted_kmedoids([3, 3, 7, 7, 9], [1, 1, 1, 1, 0], 4)
    assert (medoids.tolist(), labels.tolist()) == ([0, 2, 4], [0, 0, 1, 1, 2])


@pytest.mark.parametrize("seed", range(10))
def test_no_swap_improves_the_result_and_the_optimum_is_near(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(12, 3)), rng.uniform(size=12)
    found = set(weighted_kmedoids(points, weights, 3)[0].tolist())
    costs = {choice: cost(points, weights, choice) for choice in combinations(range(12), 3)}
    neighbours = [value for choice, value in costs.items() if len(found & set(choice)) == 2]
    assert cost(points, weights, found) <= min(min(neighbours) + 1e-9, 1.1 * min(costs.values()))


def test_searching_a_sample_costs_little():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(900, 4)), rng.exponential(size=900)
    sampled, whole = (cost(points, weights, weighted_kmedoids(points, weights, 3, sample=n)[0]) for n in (200, 900))
    assert sampled <= 1.04 * whole


@pytest.mark.parametrize("offset", [0, 0.5, 1 - 1e-16])
def test_even_draws_are_within_one_of_their_due(offset):
    weights = np.array([0.123, 0.0, 0.5, 0.377])
    counts = even_draws(weights, 100, offset)
    assert counts.sum() == 100
    assert np.abs(counts - 100 * weights).max() <= 1


@pytest.mark.parametrize(("weights", "k"), [([1, 1], 0), ([2, -1], 1), ([0, 0], 1)])
def test_nonsense_is_refused(weights, k):
    with pytest.raises(ValueError, match="k-medoids needs"):
        weighted_kmedoids([1, 2], weights, k)
