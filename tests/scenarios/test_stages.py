"""A stage that is run alone never builds on what is out of date."""

import pytest

from bidtree.errors import MissingDataError
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.stages import backtest_stages, current_stages, make_stage, make_stages
from bidtree.store import lake as lake_module
from bidtree.store.lake import file_state
from tests.inputs.helpers import DAY, ago, changed, put, put_calls, put_gas, put_prices, stock
from tests.toy import put_carbon


@pytest.fixture
def plant(home):
    plant = changed(stock(home), market={"session_starts_h": (0, 12)})
    current_stages(home.lake, plant, DAY)
    return plant


def remade(home, plant):
    said = []
    frames, _ = current_stages(home.lake, plant, DAY, said.append)
    return [line.partition("making the ")[2] for line in said], frames


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("gas_prices", lambda lake, plant: put_gas(lake, ago(1), ago(1), 40.0)),
        ("dam_prices", lambda lake, plant: put_prices(lake, ago(300), ago(300))),
        ("carbon_prices", lambda lake, plant: put_carbon(lake, ago(90), 50.0)),
        ("asm_days", lambda lake, plant: put_calls(lake, plant, ago(9), ago(9), 0.0)),
        (
            "own_price_forecast",
            lambda lake, plant: put(lake, "own_price_forecast", DAY, DAY, plant="ccgt", price_eur_mwh=5.0),
        ),
    ],
)
def test_a_new_input_outdates_every_stage(home, plant, source, change):
    change(home.lake, plant)
    tree_path = home.lake.day_path("tree_nodes", plant.name, DAY)
    tree_file = file_state(tree_path)
    (features,), _ = remade(home, plant)
    assert features.startswith(f"features first ({source}")
    assert file_state(tree_path) != tree_file
    assert remade(home, plant)[0] == []


def test_what_the_day_could_not_know_or_does_not_use_outdates_nothing(home, plant):
    put_prices(home.lake, DAY, ago(-5), 400.0)
    put_prices(home.lake, ago(5), ago(1), 400.0, zone="SUD")
    put(home.lake, "dam_prices", ago(3), ago(3), zone="NORD", price_eur_mwh=1.0, simulated=True)  # hidden by real rows
    rows = home.lake.read("gas_prices", ago(9), ago(1))
    home.lake.put("gas_prices", rows.assign(source_file="the same prices in a newer file"))
    outage = {"unit": "U2", "kind": "outage", "start": "2030-01-01T00:00", "end": "2030-01-02T00:00"}
    edited = Plant.model_validate(
        changed(plant, operation={"nightly": False}).model_dump() | {"restrictions": [outage]}
    )
    assert remade(home, edited)[0] == []


def test_a_changed_plant_file_reaches_the_last_stage(home, plant):
    nodes = make_stage(home.lake, changed(plant, market={"session_starts_h": (0, 8, 16)}), DAY, "tree")["tree_nodes"]
    assert nodes["session"].max() == 3
    assert remade(home, plant)[0][0] == "features first (the plant file changed)"


def test_features_made_alone_outdate_the_tree(home, plant):
    before = remade(home, plant)[1]["tree_nodes"]["asm_cap_mw"].max()
    put_calls(home.lake, plant, ago(40), ago(1), 10.0)
    make_stage(home.lake, plant, DAY, "features")
    said, frames = remade(home, plant)
    assert (said, frames["tree_nodes"]["asm_cap_mw"].max()) == (["matrices first (missing or out of date)"], 10)
    assert before > 48


def test_a_stage_that_was_half_written_is_made_again(home, plant, monkeypatch):
    write = lake_module.write_parquet

    def dies(path, rows):
        if "asm_sessions" in path.parts:
            raise OSError("killed")
        write(path, rows)

    with monkeypatch.context() as patch:
        patch.setattr(lake_module, "write_parquet", dies)
        with pytest.raises(OSError, match="killed"):
            make_stage(home.lake, changed(plant, fuel={"price_eur_mwh": 99}), DAY, "features")
    assert remade(home, plant)[1]["day_profiles"]["fuel_price_eur_mwh"][0] == pytest.approx(25 * 1.108 + 50 * 0.202)


def test_a_backtest_gets_the_same_stages_and_leaves_none_that_could_pass_for_whole(home, plant):
    said = []
    stored, stored_lineage = current_stages(home.lake, plant, DAY)
    own, own_lineage = backtest_stages(home.lake, plant, DAY)
    assert own_lineage == stored_lineage
    assert own["tree_nodes"]["probability"].tolist() == stored["tree_nodes"]["probability"].tolist()
    assert not home.lake.has_day("asm_sessions", plant.name, DAY)
    assert len(make_stage(home.lake, plant, DAY, "matrices", said.append)["asm_transitions"])
    assert "making the features first" in said[0]


def test_the_warnings_of_earlier_days_are_given_though_a_later_day_fails(home, plant):
    said = []
    put_gas(home.lake, ago(1), ago(1), 40.0)
    with pytest.raises(MissingDataError):
        make_stages(home.lake, plant, [DAY, ago(-200)], "tree", said.append)
    assert said == [f"{plant.name} {DAY}: making the features first (gas_prices changed)"]
