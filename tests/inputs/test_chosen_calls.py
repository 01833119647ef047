"""From GME's files to a plan's history: both markets, changed codes, and units that are absent."""

import pytest

from bidtree.scenarios.features import build_features
from bidtree.scenarios.readiness import missing_inputs, readiness
from bidtree.simulate.history import simulate
from tests.inputs.helpers import DAY, ago, input_row, put_calls, run_stages, stock
from tests.sources.helpers import offer, offers_xml, stored, taken

CODE, OLD = "UP_RIVA_2", "UP_VECCHIA_1"


@pytest.fixture
def plant(home):
    return stock(home, without=["asm"]).model_copy(update={"unit_code": CODE})


def publish(home, oldest, newest, unit=CODE, market="MSD", mwh=40, point="PSR_1"):
    """A call in hour 9 of each day, or a rejected offer if `mwh` is 0, beside two other units' offers."""
    own = {"UNIT_REFERENCE_NO": unit, "AWARDED_QUANTITY_NO": mwh, "GRID_SUPPLY_POINT_NO": point}
    units = [own | {"STATUS_CD": "ACC" if mwh else "REJ"}] if unit else []
    units += [{"UNIT_REFERENCE_NO": "UP_RIVA_1"}, {"UNIT_REFERENCE_NO": "UP_MONTE_9"}]
    days = range(newest, oldest + 1)
    taken(home, offers_xml(*(offer(ago(n), MARKET_CD=market, **fields) for n in days for fields in units)))


def history(home, plant):
    """MWh by days ago, and the input's row."""
    frames = build_features(home.lake, plant, DAY)
    sessions = frames["asm_sessions"]
    mwh = (sessions["accepted_mw"] * sessions["hours"]).groupby(sessions["past_day"]).sum()
    return (
        {(DAY - day).days: value for day, value in mwh.items()},
        input_row(frames, "asm_accepted"),
        frames["cleaning"],
    )


def call_cautions(lake, plant, day):
    found = readiness(lake, plant, day)
    return [each.text for each in found.late + found.caveats]


def test_whole_days_hold_both_markets_and_partly_known_ones_are_left_out(home, plant):
    publish(home, 70, 1)
    publish(home, 70, 1, market="MB", mwh=20)  # the last 35 days were not published yet
    mwh, row, cleaning = history(home, plant)
    assert mwh == dict.fromkeys(range(36, 71), 60)
    assert "partly known days are left out (28 with only the MSD offers)" in row.note
    assert not row.late
    assert cleaning[["first_day", "last_day"]].to_numpy().tolist() == [[ago(35), ago(8)]]
    assert call_cautions(home.lake, plant, DAY) == []


@pytest.mark.parametrize(("whole", "words"), [(0, "are used"), (5, "are mixed with 5 whole ones")])
def test_too_few_whole_days_are_mixed_with_the_others_in_the_open(home, plant, whole, words):
    publish(home, 40, 8)
    if whole:
        publish(home, 40, 36, market="MB", mwh=20)
    mwh, row, _ = history(home, plant)
    assert sum(mwh.values()) == 33 * 40 + whole * 20
    (caution,) = call_cautions(home.lake, plant, DAY)
    assert f"({33 - whole} with only the MSD offers) {words}, so calls are under-counted" in caution
    assert caution.removeprefix("asm_accepted: ") in row.note
    assert build_features(home.lake, plant, DAY)["day_caveats"]["code"].tolist() == ["under_counted_calls"]
    assert not row.late


def test_the_plants_own_records_are_whole_days(home, plant):
    publish(home, 12, 8)
    put_calls(home.lake, plant, ago(10), ago(2), 1.0)
    assert history(home, plant)[0] == dict.fromkeys(range(2, 11), 24)


def test_balancing_offers_that_stopped_coming_degrade_the_plan(home, plant):
    publish(home, 150, 8)
    publish(home, 150, 85, market="MB")
    mwh, row, _ = history(home, plant)
    assert min(mwh) == 85
    assert row.late
    assert f"the newest day known in both MSD and MB is {ago(85)}" in row.note


def test_offered_and_not_called_is_known_and_absent_is_not(home, plant):
    publish(home, 20, 16, mwh=0)
    publish(home, 15, 14, unit=None)
    publish(home, 13, 8, mwh=0)
    mwh, row, cleaning = history(home, plant)
    assert mwh == dict.fromkeys([*range(8, 14), *range(16, 21)], 0)
    assert cleaning[["first_day", "last_day", "reason"]].to_numpy().tolist() == [
        [ago(15), ago(14), "the unit is absent from the day's offers"]
    ]
    assert "though it made offers" in row.note
    assert not row.late


def test_a_code_that_never_occurs_degrades_the_plan_and_names_the_nearest(home, plant):
    publish(home, 20, 8, unit="UP_RIVA_02")
    frames, problem = run_stages(home.lake, plant)
    assert max(max(node.asm_cap_mw) for node in problem.nodes) == 0
    row = input_row(frames, "asm_accepted")
    assert row.late
    assert "occurs in none of GME's offers files" in row.note
    assert f"The nearest codes on {ago(8)}: UP_RIVA_02, UP_RIVA_1, UP_MONTE_9." in row.note


def test_a_code_that_stopped_degrades_the_plan_until_the_plant_lists_both(home, plant):
    publish(home, 60, 31, unit=OLD)
    publish(home, 30, 8, mwh=20)
    unchanged = plant.model_copy(update={"unit_code": OLD})
    mwh, row, _ = history(home, unchanged)
    assert min(mwh) == 31
    assert row.late
    assert f"has not occurred in GME's offers files since {ago(31)}" in row.note
    assert f"The nearest codes on {ago(8)}: {CODE}." in row.note
    assert missing_inputs(home.lake, unchanged, DAY) == []

    assert max(history(home, plant)[0]) == 30
    assert f"The nearest codes on {ago(31)}: {OLD}." in call_cautions(home.lake, plant, DAY)[0]

    mwh, row, _ = history(home, plant.model_copy(update={"earlier_unit_codes": (OLD,)}))
    assert mwh == dict.fromkeys(range(8, 31), 20) | dict.fromkeys(range(31, 61), 40)
    assert not row.late
    assert "absent" not in row.note


def test_the_code_at_the_same_grid_point_is_the_nearest(home, plant):
    publish(home, 20, 15)
    new = {"UP_RIVA_3": "PSR_2", "UP_ZZ_7": "PSR_1"}
    offers = [offer(ago(8), UNIT_REFERENCE_NO=code, GRID_SUPPLY_POINT_NO=point) for code, point in new.items()]
    taken(home, offers_xml(*offers))
    assert "UP_ZZ_7, UP_RIVA_3." in history(home, plant)[1].note


def test_an_old_code_counts_only_where_the_new_one_is_absent(home, plant):
    publish(home, 9, 8, mwh=0)
    assert history(home, plant.model_copy(update={"earlier_unit_codes": ("UP_RIVA_1",)}))[0] == {8: 0, 9: 0}


def test_days_on_which_the_unit_is_absent_can_be_simulated(home, plant):
    publish(home, 30, 8, unit=None)
    publish(home, 30, 30)
    assert simulate(home.lake, plant, "asm", ago(30), ago(1)) == 29
    row = history(home, plant)[1]
    assert row.simulated
    assert not row.late
    assert stored(home, "asm_accepted", unit=CODE, simulated=True)["day"].min() < ago(8)
