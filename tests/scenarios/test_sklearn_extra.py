"""All but the first test need the sklearn-extra extra, and so an environment of their own."""

import sys

import numpy as np
import pytest

from benchmarks.paper_cases import CASE_DAY, paper_features, paper_plant
from bidtree.errors import InputError
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.scenarios.kmedoids import distances, weighted_kmedoids


@pytest.fixture
def pam():
    return pytest.importorskip("sklearn_extra.cluster").KMedoids


def tree(name, **settings):
    plant = paper_plant(name, clustering="sklearn-extra", **settings)
    frames = paper_features(plant, 30)
    return build_tree(plant, CASE_DAY, frames | build_matrices(plant, CASE_DAY, frames))


def test_without_it_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn_extra.cluster", None)
    with pytest.raises(InputError, match=r"bidtree\[sklearn-extra\]"):
        tree("vpp")


@pytest.mark.parametrize("name", ["ccgt", "vpp"])
@pytest.mark.usefixtures("pam")
def test_it_builds_a_full_and_faithful_tree(name):
    quality = tree(name)["tree_quality"].iloc[0]
    assert (quality.scenarios, quality.passed) == (729, True)


@pytest.mark.parametrize("seed", range(20))
def test_our_kmedoids_costs_no_more_than_its_pam(pam, seed):
    rng = np.random.default_rng(seed)
    points, weights, k = rng.gamma(2, size=(150, 1 + seed % 8)), rng.integers(1, 4, 150), 2 + seed % 5
    ours = weights @ distances(points[weighted_kmedoids(points, weights, k)[0]], points).min(axis=0)
    assert ours <= 1.01 * pam(k, method="pam", init="build").fit(points.repeat(weights, axis=0)).inertia_
