from datetime import date, timedelta

from bidtree.sources.coverage import coverage
from tests.sources.helpers import AUTUMN, DAY, SPRING, offer, offers_xml, price_xml, taken, zipped
from tests.toy import put_prices, put_series


def row(frame, table, series):
    (found,) = frame[(frame["table"] == table) & (frame["series"] == series)].to_dict("records")
    return found


def test_an_empty_lake_has_no_rows(home):
    assert coverage(home.lake).empty


def test_gaps_and_implausible_prices_within_a_window(home):
    later = DAY + timedelta(days=3)
    taken(
        home,
        zipped({"a": price_xml(), "b": price_xml(later), "c": price_xml(AUTUMN), "d": price_xml(SPRING)}),
    )
    put_prices(home.lake, list(range(3992, 4016)), day=later)  # as an earlier release took them
    found = row(coverage(home.lake, date(2024, 6, 1), date(2024, 7, 1)), "dam_prices", "NORD")
    assert (found["first_day"], found["last_day"], found["days"], found["simulated_days"]) == (DAY, later, 2, 0)
    assert (found["gaps"], found["first_gap"]) == (2, date(2024, 6, 18))
    assert (found["implausible"], found["first_implausible"]) == (15, later)
    assert row(coverage(home.lake), "dam_prices", "PUN")["gaps"] == (AUTUMN - SPRING).days + 1 - 4


def test_a_day_of_prices_in_the_wrong_unit_is_implausible_and_one_of_zeros_is_not(home):
    put_prices(home.lake, 0.14, day=DAY)
    put_prices(home.lake, 0, day=DAY + timedelta(days=1))
    assert row(coverage(home.lake), "dam_prices", "NORD")["implausible"] == 24


def test_pv_is_judged_by_its_plant_and_a_hole_is_a_gap(home):
    too_much = 2 * home.plant("vpp").pv.capacity_mw
    put_series(home.lake, "pv_output", "power_mw", [too_much], day=DAY, plant="vpp", simulated=True)
    found = row(coverage(home.lake, plants=home.plants()[0]), "pv_output", "vpp")
    assert (found["gaps"], found["implausible"], found["simulated_days"]) == (1, 1, 1)


def test_a_day_without_calls_is_no_gap(home):
    days = [DAY + timedelta(days=n) for n in range(3)]
    taken(home, offers_xml(offer(days[0]), offer(days[1], STATUS_CD="REJ"), offer(days[2])))
    assert coverage(home.lake)[["table", "days", "gaps"]].to_numpy().tolist() == [
        ["asm_accepted", 2, 0],
        ["asm_days", 3, 0],
        ["asm_units", 3, 0],
    ]
