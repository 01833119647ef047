from datetime import UTC, date, datetime

import pytest

from tests.sources.helpers import lines, refused, stored, taken, workbook

EXPORT = '"Date","Price","Open","High","Low","Vol.","Change %"'


def prices(home):
    rows = stored(home, "carbon_prices")
    return {str(day): price for day, price in zip(rows["day"], rows["price_eur_t"], strict=True)}


def export(*days):
    return lines(
        EXPORT, *(f'"{day}","{61 + at}.50","1.00","99.00","0.50","12.30K","-0.10%"' for at, day in enumerate(days))
    )


@pytest.mark.parametrize("has_status", [True, False])
def test_an_auction_report_leaves_out_aviation_and_failed_auctions(home, has_status):
    def row(day, hour, name, contract, price, volume, status="successful"):
        when = [date(2021, 7, day), datetime(2021, 7, day, hour, 1)]  # noqa: DTZ001
        return [None, *when, name, contract, *[status] * has_status, price, 1, volume]

    header = [None, "Date", "Time", "Auction Name", "Contract", *["Status"] * has_status, "Auction Price €/tCO2"]
    rows = [
        [None, "References", None, None, "Prices"],
        [*header, "Minimum Bid €/tCO2", "Auction Volume tCO2"],
        row(16, 11, "Auction DE", "T3PA", 77 if has_status else None, 900, "cancelled"),
        row(15, 15, "EUAA Auction EU", "EAA3", 20, 500),
        row(14, 15, "EUAA Auction PL", "EAA3", 20, 500),
        row(14, 11, "Auction PL", "T3PA", 50.25, 1000),
        row(13, 14, "Auction NIR", "T3PA", 60, 1000),
        row(13, 11, "Auction EU", "T3PA", 40, 3000),
    ]
    outcome = taken(home, workbook({"Primary Market Auction": rows}))
    assert prices(home) == {"2021-07-13": 45, "2021-07-14": 50.25}
    ended = [datetime(2021, 7, 13, 12, 1, tzinfo=UTC), datetime(2021, 7, 14, 9, 1, tzinfo=UTC)]
    assert stored(home, "carbon_prices")["known_utc"].tolist() == ended
    assert outcome.notes == (
        "left out: auctions that failed, on 2021-07-16",
        "left out: 2 auctions of aviation allowances",
    )


def test_auctions_without_times_or_contracts_are_known_when_their_day_ends(home):
    outcome = taken(home, lines("Date,Auction Price €/tCO2,Country", "2021-07-13 00:00:00,51.5,EU"))
    assert stored(home, "carbon_prices")["known_utc"].tolist() == [datetime(2021, 7, 13, 22, tzinfo=UTC)]
    assert "aviation" in outcome.notes[0]


@pytest.mark.parametrize(
    ("days", "newest"),
    [
        (["07/13/2021", "07/12/2021"], "2021-07-13"),
        (["13/07/2021", "12/07/2021"], "2021-07-13"),
        (["07/08/2021", "07/07/2021", "07/06/2021"], "2021-07-08"),
        (["08/07/2021", "07/07/2021", "06/07/2021"], "2021-07-08"),
        (["Jul 08, 2021"], "2021-07-08"),
    ],
)
def test_a_price_sites_export_is_read_with_the_month_or_the_day_first(home, days, newest):
    taken(home, "\ufeff" + export(*days), name="Carbon Emissions Futures Historical Data.csv")
    assert (max(prices(home)), prices(home)[newest], len(prices(home))) == (newest, 61.5, len(days))


def test_the_italian_site(home):
    taken(home, lines('"Data","Ultimo","Apertura","Massimo","Minimo"', '"13.07.2021","52,85","51,00","53,10","50,90"'))
    assert prices(home) == {"2021-07-13": 52.85}


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (export("07/06/2021"), "a.csv", "row 2: '07/06/2021' may have the month or the day first"),
        (export("06/01/2021", "05/01/2021", "04/01/2021"), "a.csv", "may have the month or the day first"),
        (export("07/25/2021", "07/18/2021"), "a.csv", "export daily prices"),
        (export("07/13/2021"), "Dutch TTF Natural Gas Futures Historical Data.csv", "not of EU emission allowances"),
        (export("07/13/2021"), "Copper Futures Historical Data.csv", "not of EU emission allowances"),
        (export("07/13/2021"), "UK Emissions Allowances.csv", "not of EU emission allowances"),
        (lines("day,carbon_price_eur_t", "2021-07-13,50", "2021-07-13,51"), "a.csv", "row 3: 2021-07-13 comes twice"),
        (lines("day,carbon_price_eur_t", "2021-07-13,-5"), "a.csv", "row 2: the carbon price, -5, is negative"),
        (lines("day,carbon_price_eur_t", "07/05/2021,50", "07/06/2021,51"), "a.csv", "ambiguous dates"),
    ],
)
def test_what_could_be_misread_is_refused(home, content, name, cause):
    assert cause in refused(home, content, name=name)


def test_a_plain_table_may_give_gas_too(home):
    outcome = taken(
        home, lines("giorno;gas_price_eur_mwh;carbon_price_eur_t", "13/07/2021;35,5;52,1", "14/07/2021;36;")
    )
    assert (prices(home), outcome.rows) == ({"2021-07-13": 52.1}, {"gas_prices": 2, "carbon_prices": 1})
    assert outcome.notes == ("no carbon price on 2021-07-14",)
