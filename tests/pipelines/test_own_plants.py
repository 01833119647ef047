"""A home has the user's plants, and the examples only when they are asked for."""

from datetime import datetime

import dagster as dg
import pytest

from bidtree.market.calendar import ROME
from bidtree.plant.settings import MarketSettings
from bidtree.plant.shipped import PAPER_PLANTS
from bidtree.store.home import init_home, open_home
from pipelines import demo
from pipelines.repository import build_definitions
from tests.pipelines.helpers import DAY, bidtree, edit_plant


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDTREE_HOME", str(tmp_path))
    return tmp_path


def schedules():
    repository = build_definitions().get_repository_def()
    return {each.name: each.default_status.name for each in repository.schedule_defs}


def test_init_makes_only_the_users_plant(root):
    init_home("mine")
    assert open_home().plant_names() == ["mine"]
    assert schedules() == {"mine_nightly": "RUNNING"}


@pytest.mark.parametrize("like", PAPER_PLANTS)
def test_a_copy_of_the_papers_plant_has_nothing_of_that_company_and_is_not_scheduled(root, like):
    home = init_home("mine", like)
    plant = home.plant("mine")
    assert (plant.unit_code, plant.market, schedules()) == (
        "UP_EXAMPLE_1",
        MarketSettings(),
        {"mine_nightly": "STOPPED"},
    )
    assert "AZOTATI" not in home.plant_path("mine").read_text()
    assert (plant.units, plant.stores) == (home.plant_or_example(like).units, home.plant_or_example(like).stores)


def test_a_home_that_another_command_made_has_the_examples_unscheduled(root):
    assert open_home().plant_names() == list(PAPER_PLANTS)
    edit_plant(open_home(), "chp", "nightly = false", "nightly = true")
    assert schedules() == {"ccgt_nightly": "STOPPED", "chp_nightly": "RUNNING", "vpp_nightly": "STOPPED"}


def test_deleted_plants_stay_deleted_even_the_last(root):
    home = open_home(schedule_examples=True)
    loaded = build_definitions().get_repository_def()
    for name in PAPER_PLANTS:
        home.plant_path(name).unlink()
    assert open_home().plant_names() == []
    assert schedules() == {}
    context = dg.build_schedule_context(None, datetime(2025, 6, 1, 4, tzinfo=ROME), repository_def=loaded)
    assert not loaded.get_schedule_def("ccgt_nightly").evaluate_tick(context).run_requests


def test_a_command_that_names_a_missing_example_adds_it_unscheduled_and_says_so(root):
    home = init_home("mine")
    assert "chp" in bidtree(root, "status", "--plant", "chp").stdout
    assert home.plant_names() == ["mine"]  # looking changes nothing
    said = bidtree(root, "simulate", "heat", "--plant", "chp", "--from", DAY, "--to", DAY).stderr
    assert "chp.toml" in said
    assert [(plant.name, plant.operation.nightly) for plant in home.plants()[0]] == [("chp", False), ("mine", True)]


@pytest.mark.parametrize("change", ["none", "init", "deleted", "edited"])
def test_the_demo_keeps_out_of_a_home_with_plants_of_its_own(root, change):
    home = init_home("mine") if change == "init" else open_home()
    if change == "deleted":
        home.plant_path("vpp").unlink()
    if change == "edited":
        edit_plant(home, "vpp", "NORD", "SUD")
    names, used = home.plant_names(), demo.demo_home(print)
    assert used.root == (root if change == "none" else root / "demo")
    assert (used.plant_names(), home.plant_names()) == (list(PAPER_PLANTS), names)
