from datetime import date

import pytest

from bidtree.store.warehouse import connect
from tests.sources.helpers import AUTUMN, DAY, offer, offers_xml, refused, stored, taken, zipped


def rows(home, table="asm_accepted"):
    return stored(home, table)[["unit", "period", "minutes", "accepted_mw", "price_eur_mwh"]].to_numpy().tolist()


def test_only_accepted_energy_counts_at_its_weighted_price(home):
    others = [offer(STATUS_CD=status, AWARDED_PRICE_NO="999") for status in ("REJ", "REP", "REV", "INC", "PREJ")]
    taken(
        home,
        offers_xml(
            *others,
            offer(SCOPE="AS", AWARDED_QUANTITY_NO="30.000", AWARDED_PRICE_NO="200.00"),
            offer(),
            offer(AWARDED_QUANTITY_NO="0.000", INTERVAL_NO=10),
            offer(UNIT_REFERENCE_NO="UP_B", SCOPE=None, AWARDED_PRICE_NO=None, ENERGY_PRICE_NO="70.50"),
            offer(PURPOSE_CD="BID", AWARDED_QUANTITY_NO="4.000", AWARDED_PRICE_NO="20.00"),
            offer(SCOPE="ACC", AWARDED_PRICE_NO="65000"),
            offer(SCOPE="AC", AWARDED_PRICE_NO="1000", INTERVAL_NO=20),
            offer(SCOPE="CA", AWARDED_PRICE_NO="500"),
        ),
    )
    assert rows(home) == [["UP_A", 9, 60, 40, 175], ["UP_B", 9, 60, 10, 70.5]]
    assert rows(home, "asm_accepted_down") == [["UP_A", 9, 60, 4, 20]]
    fees = stored(home, "asm_fees")[["fee", "period", "amount_eur"]].to_numpy().tolist()
    assert sorted(fees) == [["configuration", 9, 500], ["start-up", 9, 65000], ["start-up", 20, 1000]]


def test_mixed_granularities_are_megawatts_on_one_grid(home):
    taken(
        home,
        offers_xml(
            offer(PERIOD=2, GRANULARITY="PT60"),
            offer(PERIOD=4, GRANULARITY="PT30", AWARDED_PRICE_NO="200"),
            offer(PERIOD=2, GRANULARITY="PT15", AWARDED_QUANTITY_NO="8"),
            offer(PERIOD=2, GRANULARITY="PT60", UNIT_REFERENCE_NO="UP_B"),
        ),
    )
    quarters = [(2, 8, 100), (5, 10, 100), (6, 10, 100), (7, 20, 150), (8, 20, 150)]
    assert rows(home) == [*(["UP_A", n, 15, mw, price] for n, mw, price in quarters), ["UP_B", 2, 60, 10, 100]]


def test_a_quarter_of_an_hour_in_the_older_layout_is_energy(home):
    taken(home, offers_xml(offer(AUTUMN, INTERVAL_NO=25, QUARTER_NO=4)))
    assert rows(home) == [["UP_A", 100, 15, 40, 100]]


def test_a_reload_replaces_a_units_day_and_a_day_without_calls_is_known(home):
    taken(home, offers_xml(offer(), offer(SCOPE="CA"), offer(PURPOSE_CD="BID"), offer(AUTUMN)))
    taken(home, offers_xml(offer(STATUS_CD="REJ")))
    assert list(stored(home, "asm_accepted")["day"]) == [AUTUMN]
    assert stored(home, "asm_fees").empty
    assert stored(home, "asm_accepted_down").empty
    assert stored(home, "asm_days")[["unit", "day"]].to_numpy().tolist() == [["*", DAY], ["*", AUTUMN]]


@pytest.mark.parametrize("market", ["MGP", "MRR", "MI-A1"])
def test_other_markets_are_no_calls_and_make_no_day_known(home, market):
    outcome = taken(home, zipped({"20240617MSDOffertePubbliche.xml": offers_xml(offer(MARKET_CD=market))}))
    assert f"1 {market} offers were read and none stored" in outcome.notes[0]
    assert stored(home, "asm_accepted").empty
    assert stored(home, "asm_days").empty


def balancing(**fields):
    return offer(**{"MARKET_CD": "MB", "QUARTER_NO": 2, "BAType": "NREV", "AWARDED_QUANTITY_NO": "5"} | fields)


@pytest.mark.parametrize("order", [1, -1])
def test_balancing_calls_add_to_the_scheduling_phases_and_keep_their_market(home, order):
    files = [offers_xml(offer()), offers_xml(balancing(AWARDED_PRICE_NO="250"), balancing(INTERVAL_NO=1))]
    for content in files[::order] * 2:
        taken(home, content)
    assert stored(home, "asm_accepted")[["period", "accepted_mw", "price_eur_mwh", "market"]].to_numpy().tolist() == [
        [2, 20, 100, "MB"],
        [33, 10, 100, "MSD"],
        [34, 30, 200, "MSD+MB"],
        [35, 10, 100, "MSD"],
        [36, 10, 100, "MSD"],
    ]
    assert stored(home, "asm_days")["market"].tolist() == ["MSD+MB"]
    with connect(home.lake) as analyst:
        energy = "SELECT market, sum(accepted_mw * minutes / 60) FROM asm_accepted_by_market GROUP BY 1 ORDER BY 1"
        assert analyst.sql(energy).fetchall() == [("MB", 10), ("MSD", 10)]
        times = "SELECT strftime(start_utc, '%H:%M') FROM asm_accepted WHERE period > 2 ORDER BY period"
        assert [time for (time,) in analyst.sql(times).fetchall()] == ["06:00", "06:15", "06:30", "06:45"]


@pytest.mark.parametrize(("tag", "standing", "netted"), [("BAType", "NREV", "NETT"), ("BATYPE", "NOREV", "NETTING")])
def test_revoked_and_netted_offers_are_no_calls_and_are_counted_in_a_note(home, tag, standing, netted):
    offers = [balancing(**{"BAType": None, tag: kind}) for kind in (standing, "REV", "REV", netted)]
    outcome = taken(home, offers_xml(*offers))
    assert rows(home) == [["UP_A", 34, 15, 20, 100]]
    assert outcome.notes == ("accepted MB offers left out as revoked: 2", "accepted MB offers left out as netted: 1")


def test_a_file_of_single_balancing_sessions_says_that_it_stands_for_the_day(home):
    outcome = taken(home, offers_xml(balancing(MARKET_CD="MB2"), balancing(MARKET_CD="MB3", INTERVAL_NO=12)))
    assert stored(home, "asm_accepted")["market"].tolist() == ["MB", "MB"]
    assert "MB2, MB3 offers mark the day's MB as known" in outcome.notes[0]


@pytest.mark.parametrize("scope", ["ACC", "CA"])
@pytest.mark.parametrize(
    ("quantity", "awarded", "fees"),
    [("0.000", "9000", []), ("0", None, []), (None, None, []), ("1", "0", []), ("1", None, [8000]), (None, "70", [70])],
)
def test_a_fee_counts_only_if_something_was_awarded(home, scope, quantity, awarded, fees):
    fee = offer(SCOPE=scope, AWARDED_QUANTITY_NO=quantity, AWARDED_PRICE_NO=awarded, ENERGY_PRICE_NO="8000")
    outcome = taken(home, offers_xml(fee))
    assert stored(home, "asm_fees")["amount_eur"].tolist() == fees
    assert bool(outcome.notes) != bool(fees)


def test_every_unit_that_offered_is_listed_with_its_place(home):
    placed = offer(STATUS_CD="REJ", ZONE_CD="NORD", GRID_SUPPLY_POINT_NO="PSR_7")
    taken(home, offers_xml(offer(STATUS_CD="REP"), placed, offer(STATUS_CD="REP"), offer(UNIT_REFERENCE_NO=" up_b")))
    listed = stored(home, "asm_units").fillna("-")[["unit", "zone", "grid_point"]].to_numpy().tolist()
    assert listed == [["UP_A", "NORD", "PSR_7"], ["UP_B", "-", "-"]]


def test_records_that_straddle_the_parsers_chunks_count_once(home):
    taken(home, offers_xml(*[offer(AWARDED_QUANTITY_NO="0.500")] * 3000))
    assert rows(home) == [["UP_A", 9, 60, 1500, 100]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"PERIOD": 3}, "without GRANULARITY"),
        ({"PERIOD": 3, "GRANULARITY": "PT5"}, "15, 30 or 60"),
        ({"GRANULARITY": "PT15"}, "without PERIOD"),
        ({"INTERVAL_NO": 25}, "no number 25"),
        ({"MARKET_CD": "MB", "QUARTER_NO": 5}, "from 1 to 4"),
        ({"MARKET_CD": "MB", "QUARTER_NO": 0}, "from 1 to 4"),
        ({"MARKET_CD": "MB", "BATYPE": "OTHER"}, "may be a call or not"),
        ({"BATYPE": "REV"}, "may be a call or not"),
        ({"STATUS_CD": " "}, "STATUS_CD is missing"),
        ({"SCOPE": "XYZ"}, "energy or a fee"),
        ({"AWARDED_QUANTITY_NO": "NaN"}, "not a number"),
        ({"AWARDED_QUANTITY_NO": "-1"}, "negative"),
        ({"AWARDED_PRICE_NO": None}, "AWARDED_PRICE_NO is missing"),
        ({"MARKET_CD": None}, "MARKET_CD is missing"),
        ({"STATUS_CD": None}, "STATUS_CD is missing"),
        ({"PURPOSE_CD": None}, "neither OFF nor BID"),
        ({"BID_OFFER_DATE_DT": "20241301"}, "not a date"),
    ],
)
def test_a_doubtful_acceptance_refuses_the_file(home, fields, cause):
    error = refused(home, offers_xml(offer(), offer(**fields)))
    assert "offer 2: " in error
    assert cause in error


def test_a_file_cut_short_stores_nothing(home):
    assert "cut short" in refused(home, offers_xml(*[offer()] * 1000)[:-13])


def test_secondary_reserve_is_a_band_on_the_msd_and_energy_on_the_mb(home):
    outcome = taken(home, offers_xml(offer(), offer(SCOPE="RS"), offer(SCOPE="RS", PURPOSE_CD="BID")))
    assert (stored(home, "asm_accepted")["accepted_mw"].tolist(), len(stored(home, "asm_accepted_down"))) == ([10], 0)
    assert "accepted MSD offers left out as reserved bands: 2" in outcome.notes
    taken(home, offers_xml(offer(AUTUMN, MARKET_CD="MB", SCOPE="RS")))
    assert stored(home, "asm_accepted", day=AUTUMN)["accepted_mw"].tolist() == [10]


@pytest.mark.parametrize(("day", "power_mw"), [(date(2024, 12, 31), 20), (date(2025, 1, 1), 5)])
def test_a_quarter_hours_quantity_is_energy_up_to_2024_and_power_after(home, day, power_mw):
    taken(home, offers_xml(balancing(day=day)))
    assert stored(home, "asm_accepted")["accepted_mw"].tolist() == [power_mw]
