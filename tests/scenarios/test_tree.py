from datetime import date

import numpy as np
import pytest

from benchmarks.paper_cases import CASE_DAY, paper_case, paper_features, paper_plant
from bidtree.errors import InputError
from bidtree.market.calendar import step_count
from bidtree.plant.plant_file import Plant
from bidtree.problem.layout import lay_out
from bidtree.scenarios.build import build_matrices, build_tree, day_problem
from bidtree.scenarios.chain import read_chain
from bidtree.scenarios.pv_matrices import ERROR_CLASSES, NO_ERROR
from bidtree.store.tables.scenarios import TABLES
from tests.inputs.helpers import DAY, ago, changed, put_calls, run_stages, stock


def grown(name="ccgt", **settings):
    plant = paper_plant(name, **settings)
    frames = paper_features(plant, 30)
    frames |= build_matrices(plant, CASE_DAY, frames)
    frames |= build_tree(plant, CASE_DAY, frames)
    return frames, day_problem(plant, CASE_DAY, frames, plant.equipment), read_chain(plant, CASE_DAY, frames)


def null_days_and_energy(problem):
    layout = lay_out(problem)
    energy = layout.asm_cap_mw[layout.scenario_slots()].sum(axis=1) * problem.step_h
    probability = layout.node_probability[layout.leaves]
    return probability[energy == 0].sum(), probability @ energy


def sampled_days(chain, days=400_000):
    """Null days and mean energy of days drawn from the chain, with no tree."""
    rng = np.random.default_rng(0)
    state, energy = rng.choice(len(chain.opening), days, p=chain.opening), np.zeros(days)
    for matrix, hours in zip(chain.matrices, chain.sessions, strict=True):
        state = (rng.random(days)[:, None] > matrix.cumsum(axis=1)[state, :-1]).sum(axis=1)
        energy += chain.power_mw[state] * len(hours)
    return (energy == 0).mean(), energy.mean()


@pytest.mark.parametrize(
    ("name", "settings"), [("ccgt", {}), ("ccgt", {"class_width_mw": 10}), ("ccgt", {"branches": 2}), ("vpp", {})]
)
def test_the_tree_keeps_the_chains_null_days_and_energy(name, settings):
    frames, problem, chain = grown(name, **settings)
    (null, energy), (chain_null, chain_energy) = null_days_and_energy(problem), sampled_days(chain)
    assert null == pytest.approx(chain_null, abs=0.004)
    assert energy == pytest.approx(chain_energy, rel=0.01)
    quality = frames["tree_quality"].iloc[0]
    assert (quality.tree_null_probability, quality.tree_energy_mwh) == pytest.approx((null, energy))
    assert (quality.scenarios, quality.passed) == (settings.get("branches", 3) ** 6, "branches" not in settings)


def test_the_plain_reduction_overstates_null_days_and_fails_the_check():
    frames, problem, chain = grown(reduction="plain")
    assert null_days_and_energy(problem)[0] > sampled_days(chain)[0] + 0.03
    assert set(frames["tree_nodes"]["asm_cap_mw"]) <= set(chain.power_mw.round(3))
    assert not frames["tree_quality"]["passed"].item()


def test_pv_branches_and_keeps_the_chains_mean():
    _, problem, chain = grown("vpp")
    pair, expected = np.zeros((ERROR_CLASSES, ERROR_CLASSES)), []
    pair[NO_ERROR, NO_ERROR] = 1
    for uncertain, matrix, pv_mw in zip(chain.pv_uncertain, chain.pv_matrices, chain.pv_mw, strict=True):
        odds = matrix if uncertain else np.eye(ERROR_CLASSES)[[NO_ERROR] * len(matrix)]
        pair = np.einsum("ab,abc->bc", pair, odds.reshape(*pair.shape, -1))
        expected.append(pair.sum(axis=0) @ pv_mw)
    layout = lay_out(problem)
    assert np.bincount(layout.step, layout.probability * layout.pv_available_mw) == pytest.approx(expected, abs=0.4)
    assert np.ptp(layout.pv_available_mw[layout.step == 12]) > 5


@pytest.mark.parametrize(("reduction", "kept"), [("preserving", True), ("plain", False)])
def test_the_tree_keeps_the_spread_of_pv_energy(reduction, kept):
    frames, problem, chain = grown("vpp", reduction=reduction)
    rng, pair, drawn_mwh = np.random.default_rng(0), np.full(50_000, NO_ERROR * (ERROR_CLASSES + 1)), 0
    for uncertain, matrix, pv_mw in zip(chain.pv_uncertain, chain.pv_matrices, chain.pv_mw, strict=True):
        error = (rng.random((len(pair), 1)) > matrix.cumsum(axis=1)[pair, :-1]).sum(axis=1) if uncertain else NO_ERROR
        pair, drawn_mwh = pair % ERROR_CLASSES * ERROR_CLASSES + error, drawn_mwh + pv_mw[error]
    layout, quality = lay_out(problem), frames["tree_quality"].iloc[0]
    energy_mwh = layout.pv_available_mw[layout.scenario_slots()].sum(axis=1)
    spread_mwh = np.cov(energy_mwh, aweights=layout.node_probability[layout.leaves], ddof=0) ** 0.5
    assert [quality.tree_pv_spread_mwh, quality.chain_pv_spread_mwh] == pytest.approx(
        [spread_mwh, drawn_mwh.std()], rel=0.02
    )
    assert (spread_mwh == pytest.approx(drawn_mwh.std(), rel=0.2)) == kept
    assert ("PV's energy" in (quality.fault or "")) != kept
    assert 0 <= layout.pv_available_mw.min() <= layout.pv_available_mw.max() <= 100


def test_a_seed_repeats_its_tree_and_another_does_not():
    first, again, other = (grown("vpp", draws=200, branches=2, seed=seed)[1] for seed in (1, 1, 2))
    assert first == again != other


def test_subtrees_repeat_and_duration_curves_fall():
    frames, _, _ = grown()
    assert len(frames["tree_nodes"].drop_duplicates(["session", "asm_cap_mw", "asm_price_eur_mwh"])) < 80
    curves = frames["duration_curves"][["history_mw", "chain_mw", "tree_mw"]]
    assert (curves.diff().dropna() <= 0).all(axis=None)
    energies = frames["tree_quality"].loc[0, ["history_energy_mwh", "chain_energy_mwh", "tree_energy_mwh"]]
    assert (24 * curves.mean()).tolist() == pytest.approx(energies.tolist(), rel=0.03)


def test_rare_calls_keep_their_energy(home):
    plant = stock(home, days=900, without=["asm"])
    put_calls(home.lake, plant, ago(900), ago(1), 0.0)
    put_calls(home.lake, plant, ago(500), ago(500), [0.0] * 16 + [90.0] * 4 + [0.0] * 4)
    frames, problem = run_stages(home.lake, plant)
    assert null_days_and_energy(problem)[1] == pytest.approx(360 / 900, rel=0.02)
    assert frames["tree_quality"]["passed"].item()


@pytest.mark.parametrize("day", [date(2021, 3, 28), date(2021, 10, 31)])
@pytest.mark.parametrize(("name", "minutes", "starts"), [("chp", 60, (0, 2, 12)), ("vpp", 15, (0, 3, 9, 10, 17))])
def test_clock_changes_steps_and_sessions(home, day, name, minutes, starts):
    market = {"step_minutes": minutes, "session_starts_h": starts}
    plant = changed(stock(home, name, day), market=market, scenarios={"draws": 500})
    frames, problem = run_stages(home.lake, plant, day)
    assert {table.name for table in TABLES} <= set(frames)
    assert problem.step_count == step_count(day, minutes)
    assert lay_out(problem).session.max() == len(starts) - 1
    assert null_days_and_energy(problem)[1] == pytest.approx(frames["tree_quality"]["chain_energy_mwh"][0], rel=0.03)


def test_the_problem_carries_the_plants_outages_and_risk(home):
    outage = {"unit": "U2", "kind": "outage", "start": f"{DAY}T10:00", "end": f"{DAY}T12:00"}
    plant = Plant.model_validate(stock(home).model_dump() | {"restrictions": [outage], "risk": {"cvar_weight": 0.3}})
    _, problem = run_stages(home.lake, plant)
    assert problem.unit_limits["U2"].max_power_mw[9:13] == (120, 0, 0, 120)
    assert problem.risk.cvar_weight == 0.3


@pytest.mark.parametrize(
    ("keys", "seen"),
    [({"known_from": f"{ago(1)}T12:00"}, True), ({"known_from": f"{ago(1)}T12:01"}, False), ({"kind": "trip"}, False)],
)
def test_the_problem_has_only_the_outages_that_were_known_at_gate_closure(home, keys, seen):
    outage = {"unit": "U2", "kind": "outage", "start": f"{DAY}T10:00", "end": f"{DAY}T12:00", **keys}
    plant = Plant.model_validate(stock(home).model_dump() | {"restrictions": [outage]})
    assert bool(run_stages(home.lake, plant)[1].unit_limits) == seen


def test_a_tree_too_large_to_solve_is_refused(home):
    plant = changed(stock(home, days=200), market={"session_starts_h": (0, *range(3, 24))})
    with pytest.raises(InputError, match=r"scenarios\.branches"):
        run_stages(home.lake, plant)


def test_the_papers_cases():
    cheap, dear, chp = paper_case("ccgt", 22), paper_case("ccgt", 30, branches=6), paper_case("chp", 30)
    prices = cheap.market.dam_price_eur_mwh
    assert (min(prices), np.mean(prices), max(prices)) == pytest.approx((46.97, 60, 75.32))
    assert [unit.initial.on for case in (cheap, dear) for unit in case.plant.units] == [True, True, False, False]
    assert (chp.heat_demand_mw[8], sum(chp.heat_demand_mw)) == pytest.approx((70.43, 578.52))
    assert len(lay_out(dear).leaves) == 46_656
    assert cheap.simulated


def share_under(problem, threshold_mw):
    """Of the time with a call."""
    layout = lay_out(problem)
    called = layout.probability * (layout.asm_cap_mw > 0)
    return called @ (layout.asm_cap_mw < threshold_mw) / called.sum()


@pytest.mark.parametrize(
    ("name", "settings", "thresholds_mw"),
    [
        ("ccgt", {}, [48]),
        ("ccgt", {"class_width_mw": 100}, [48]),
        ("ccgt", {"branches": 4}, [48, 120]),
        ("chp", {}, [None]),
        ("vpp", {}, [48]),
        ("vpp", {"branches": 4, "draws": 500}, [48, 48 - 25 / 0.97]),
    ],
)
def test_the_tree_keeps_the_share_of_calls_on_each_side_of_the_plants_thresholds(name, settings, thresholds_mw):
    frames, problem, _ = grown(name, **settings)
    past_mw = frames["asm_sessions"].query("accepted_mw > 0")["accepted_mw"]
    for threshold_mw in thresholds_mw:
        threshold_mw = threshold_mw or problem.plant.units[0].min_power_mw
        assert share_under(problem, threshold_mw) == pytest.approx((past_mw < threshold_mw).mean(), abs=0.03)
    rows = frames["tree_thresholds"].query("judged")
    assert rows["tree_share"].tolist() == pytest.approx([share_under(problem, mw) for mw in rows["threshold_mw"]])
    assert (len(rows), rows["passed"].all()) == (len(thresholds_mw), True)


def test_a_tree_that_merges_small_calls_with_large_ones_fails_the_check():
    frames, problem, _ = grown(branches=2)
    quality = frames["tree_quality"].iloc[0]
    assert quality.tree_energy_mwh == pytest.approx(quality.chain_energy_mwh, rel=0.01)
    assert (share_under(problem, 48), quality.passed) == (0, False)
    assert "0.0% of the tree's calls are under 48 MW" in quality.fault


def test_a_chain_that_strays_from_its_history_fails_the_check():
    frames, _, _ = grown()
    frames["asm_sessions"]["accepted_mw"] /= 2
    quality = build_tree(paper_plant("ccgt"), CASE_DAY, frames)["tree_quality"].iloc[0]
    assert not quality.passed
    assert "of the history's" in quality.fault


@pytest.mark.parametrize(("call_mw", "share"), [(47.9, 1), (48.0, 0)])
def test_a_call_of_exactly_the_least_load_can_start_a_unit(home, call_mw, share):
    plant = stock(home, without=["asm"])
    put_calls(home.lake, plant, ago(30), ago(1), call_mw)
    row = run_stages(home.lake, plant)[0]["tree_thresholds"].iloc[0]
    assert row[["history_share", "chain_share", "tree_share"]].tolist() == [share] * 3
