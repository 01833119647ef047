import pytest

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


def test_a_reload_replaces_every_unit_and_a_day_without_calls_is_known(home):
    taken(home, offers_xml(offer(), offer(SCOPE="CA"), offer(PURPOSE_CD="BID"), offer(AUTUMN)))
    taken(home, offers_xml(offer(STATUS_CD="REJ", UNIT_REFERENCE_NO="UP_B")))
    assert list(stored(home, "asm_accepted")["day"]) == [AUTUMN]
    assert stored(home, "asm_fees").empty
    assert stored(home, "asm_accepted_down").empty
    assert stored(home, "asm_days")[["unit", "day"]].to_numpy().tolist() == [["*", DAY], ["*", AUTUMN]]


@pytest.mark.parametrize("market", ["MGP", "MB", "MI-A1"])
def test_other_markets_are_no_calls_and_make_no_day_known(home, market):
    outcome = taken(home, zipped({"20240617MSDOffertePubbliche.xml": offers_xml(offer(MARKET_CD=market))}))
    assert f"1 {market} offers were read and none stored" in outcome.notes[0]
    assert stored(home, "asm_accepted").empty
    assert stored(home, "asm_days").empty


def test_records_that_straddle_the_parsers_chunks_count_once(home):
    taken(home, offers_xml(*[offer()] * 3000))
    assert rows(home) == [["UP_A", 9, 60, 30_000, 100]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"PERIOD": 3}, "without GRANULARITY"),
        ({"PERIOD": 3, "GRANULARITY": "PT5"}, "15, 30 or 60"),
        ({"GRANULARITY": "PT15"}, "without PERIOD"),
        ({"INTERVAL_NO": 25}, "no number 25"),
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
