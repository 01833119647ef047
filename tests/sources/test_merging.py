"""A file changes the stored values that it gives, and no others."""

import os
from datetime import UTC, date, datetime
from pathlib import Path
from unittest import mock

import pytest

from bidtree.inputs.fuel import market_fuel_prices_eur_mwh, read_gas_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.sources.ingest import ingest
from bidtree.store.home import open_home
from bidtree.store.warehouse import connect
from tests.sources.helpers import DAY, lines, offer, offers_xml, price_xml, stored, taken, workbook


def pv(hours, power_mw=10, day=DAY):
    return lines("plant,day,hour,pv_output_mw", *(f"vpp,{day},{hour},{power_mw}" for hour in hours))


def calls(*rows):
    return lines("plant,day,hour,accepted_mw,price_eur_mwh", *(f"ccgt,{DAY},{hour},{mw},150" for hour, mw in rows))


def by_period(home, table, column):
    return stored(home, table).set_index("period")[column].to_dict()


def known_until_h(home):
    return (stored(home, "asm_days")["known_until_utc"].item() - datetime(2024, 6, 16, 22, tzinfo=UTC)).value / 3.6e12


def test_the_afternoon_joins_the_morning_and_each_row_keeps_its_file(home):
    assert taken(home, pv(range(1, 13)), name="morning.csv").effect.changed == 0
    outcome = taken(home, pv(range(11, 25), 20), name="afternoon.csv")
    rows = stored(home, "pv_output")
    assert rows["power_mw"].tolist() == [10] * 10 + [20] * 14
    assert rows["source_file"].tolist() == ["morning.csv"] * 10 + ["afternoon.csv"] * 14
    assert outcome.effect.changed == 2
    assert "changed 2 stored values" in outcome.notes
    assert any(note.startswith("kept 10 stored values") and "--replace" in note for note in outcome.notes)


def test_the_same_file_again_changes_nothing_and_says_so(home):
    taken(home, price_xml())
    assert taken(home, price_xml()).notes == ("changed 0 stored values",)
    assert taken(home, price_xml(base=200)).effect.changed == 24  # NORD's, and not the PUN's


def test_an_empty_cell_leaves_the_stored_value(home):
    taken(home, pv([1, 2]))
    taken(home, pv([1], "") + f"vpp,{DAY},2,30\n")
    assert by_period(home, "pv_output", "power_mw") == {1: 10, 2: 30}


def test_quarter_hours_cut_the_stored_hours_and_a_whole_day_of_hours_replaces_them(home):
    taken(home, pv([1, 2]))
    outcome = taken(home, lines("plant,day,period,minutes,pv_output_mw", f"vpp,{DAY},8,15,30", f"vpp,{DAY},9,15,40"))
    rows = stored(home, "pv_output")
    assert rows["power_mw"].tolist() == [10] * 7 + [30, 40]
    assert rows["start_utc"].diff().dropna().dt.total_seconds().tolist() == [900] * 8
    assert (set(rows["minutes"]), outcome.effect.changed) == ({15}, 1)
    taken(home, pv(range(1, 25)))
    assert stored(home, "pv_output")["minutes"].tolist() == [60] * 24


def test_files_of_one_command_join_too_and_replace_drops_only_what_was_stored_before(home, tmp_path):
    taken(home, pv([24]))
    taken(home, pv([24], day=DAY + ONE_DAY))
    for name, hours in (("a.csv", [1, 2]), ("b.csv", [3])):
        (tmp_path / name).write_text(pv(hours, 20))
    outcomes = ingest(home, [tmp_path / "a.csv", tmp_path / "b.csv"], replace=True)
    assert stored(home, "pv_output")[["period", "power_mw"]].to_numpy().tolist() == [
        [1, 20],
        [2, 20],
        [3, 20],
        [24, 10],
    ]
    assert [outcome.effect.changed for outcome in outcomes] == [1, 0]


def test_a_second_file_of_calls_keeps_the_first_call_and_a_zero_takes_one_back(home):
    taken(home, calls((9, 80), (10, 60)))
    taken(home, calls((19, 40)))
    assert by_period(home, "asm_accepted", "accepted_mw") == {9: 80, 10: 60, 19: 40}
    assert taken(home, calls((10, 0))).effect.changed == 1
    assert by_period(home, "asm_accepted", "accepted_mw") == {9: 80, 19: 40}
    assert known_until_h(home) == 24


def test_calls_that_come_session_by_session_are_known_as_far_as_they_reach(home):
    reached = []
    for hours in (range(1, 9), range(9, 13), range(1, 5), range(13, 25)):
        taken(home, calls(*((hour, 50) for hour in hours)))
        reached.append(known_until_h(home))
    assert reached == [8, 12, 12, 24]
    assert len(stored(home, "asm_accepted")) == 24


def test_a_state_may_be_declared_unit_by_unit(home):
    for row in ("U1,true,14,100", "U2,false,3,0", "U1,true,15,100"):
        taken(home, lines("plant,day,name,is_on,hours_in_state,power_mw", f"ccgt,{DAY},{row}"))
    assert stored(home, "declared_state").set_index("name")["hours_in_state"].to_dict() == {"U1": 15, "U2": 3}


def test_ternas_export_of_a_part_of_a_day_leaves_the_rest(home):
    for hours in (range(24), range(6)):
        rows = (f"{DAY} {hour:02}:00:00,{9000 + len(hours)},North" for hour in hours)
        taken(home, lines("Date,Total Load [MW],Bidding Zone", *rows))
    assert stored(home, "zonal_load")["load_mw"].tolist() == [9006] * 6 + [9024] * 18


def test_gmes_offers_replace_the_day_of_the_units_that_they_list(home):
    taken(home, offers_xml(offer(), offer(UNIT_REFERENCE_NO="UP_B")))
    taken(home, offers_xml(offer(INTERVAL_NO=10)))
    assert stored(home, "asm_accepted")[["unit", "period"]].to_numpy().tolist() == [["UP_A", 10], ["UP_B", 9]]
    assert stored(home, "asm_units")["unit"].tolist() == ["UP_A", "UP_B"]


def test_the_files_of_two_balancing_sessions_add_up(home):
    for session, hour in (("MB1", 2), ("MB2", 6), ("MB2", 6)):
        fee = offer(MARKET_CD=session, INTERVAL_NO=hour, SCOPE="ACC")
        taken(home, offers_xml(offer(MARKET_CD=session, INTERVAL_NO=hour), fee))
    assert by_period(home, "asm_accepted", "accepted_mw") == {2: 10, 6: 10}
    assert by_period(home, "asm_fees", "amount_eur") == {2: 100, 6: 100}


GMES_GAS = workbook({"MGP-GAS": [["Giorno gas", "Prezzo medio ponderato"], [20240616, 30.0], [20240617, 31.0]]})
OWN_GAS = lines("day,gas_price_eur_mwh", f"{DAY},45")


@pytest.mark.parametrize("files", [(GMES_GAS, OWN_GAS), (OWN_GAS, GMES_GAS)], ids=["GME's first", "own first"])
def test_an_own_gas_price_hides_gmes_and_both_are_kept(home, files):
    kinds = {taken(home, content).kind for content in files}
    assert kinds == {"GME gas prices", "own gas prices"}
    assert stored(home, "gas_prices")[["origin", "price_eur_mwh"]].to_numpy().tolist() == [["gme", 30], ["own", 45]]
    with connect(home.lake) as connection:
        both = connection.sql(f"SELECT origin, price_eur_mwh FROM gas_prices_by_origin WHERE day = '{DAY}' ORDER BY 1")
        assert both.fetchall() == [("gme", 31), ("own", 45)]
    inputs = Inputs(home.lake, home.plant("ccgt"), DAY + ONE_DAY)
    assert read_gas_eur_mwh(inputs) == 45
    assert "your own price" in inputs.frames()["day_inputs"]["note"].item()
    assert market_fuel_prices_eur_mwh(inputs, 1) == pytest.approx([1.108 * 31])


def test_gmes_file_with_replace_takes_an_own_gas_price_away_but_not_the_other_way_round(home, tmp_path):
    (gmes := tmp_path / "gme.xlsx").write_bytes(GMES_GAS)
    (own := tmp_path / "own.csv").write_text(OWN_GAS)
    ingest(home, [gmes])
    ingest(home, [own], replace=True)
    assert len(stored(home, "gas_prices", hidden=True)) == 3
    assert ingest(home, [gmes], replace=True)[0].effect.changed == 1
    assert stored(home, "gas_prices", hidden=True)["price_eur_mwh"].tolist() == [30, 31]


def test_an_own_carbon_price_is_kept_apart_from_eexs(home):
    taken(home, lines("day,carbon_price_eur_t", f"{DAY},60"))
    taken(home, lines("Date,Auction Price €/tCO2,Contract", f"{DAY},70,T3PA"))
    assert stored(home, "carbon_prices")["price_eur_t"].tolist() == [60]
    assert stored(home, "carbon_prices", hidden=True)["origin"].tolist() == ["eex", "own"]


class KilledError(BaseException):
    pass


@pytest.mark.parametrize("steps", [4, 14, 20])
def test_a_killed_ingestion_leaves_all_of_a_file_or_none(home, steps):
    year = days_between(date(2024, 1, 1), date(2024, 12, 31))
    renames, rename = iter(range(steps)), os.replace

    def dying(source, target):
        if next(renames, None) is None:
            raise KilledError
        rename(source, target)

    with mock.patch.object(Path, "replace", dying), pytest.raises(KilledError):
        taken(home, lines("day,gas_price_eur_mwh", *(f"{day},30" for day in year)))
    assert len(stored(open_home(home.root), "gas_prices")) == (0 if steps == 4 else 366)
    taken(home, OWN_GAS)
    assert len(stored(home, "gas_prices")) == (1 if steps == 4 else 366)
