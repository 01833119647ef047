from datetime import UTC, date, datetime

import pytest

from tests.sources.helpers import add_mapping, lines, refused, stored, taken, workbook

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
        "left out: auctions of other allowances, such as aviation's or ETS2's: 2 of 'EAA3'",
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
    content = lines('"Data","Ultimo","Apertura","Massimo","Minimo"', '"13.07.2021","52,85","51,00","53,10","50,90"')
    taken(home, content, name="Future emissioni di carbonio Dati Storici.csv")
    assert prices(home) == {"2021-07-13": 52.85}


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (export("07/06/2021"), "eua.csv", "row 2: '07/06/2021' may have the month or the day first"),
        (export("06/01/2021", "05/01/2021", "04/01/2021"), "eua.csv", "may have the month or the day first"),
        (export("07/25/2021", "07/18/2021"), "eua.csv", "export daily prices"),
        (lines("day,carbon_price_eur_t", "2021-07-13,50", "2021-07-13,51"), "a.csv", "row 3: 2021-07-13 comes twice"),
        (lines("day,carbon_price_eur_t", "2021-07-13,-5"), "a.csv", "on 2021-07-13: -5 EUR/t is outside"),
        (lines("day,carbon_price_eur_t", "07/05/2021,50", "07/06/2021,51"), "a.csv", "ambiguous dates"),
        (lines("day,gas_price_eur_mwh", "07/05/2021,50", "07/06/2021,51"), "a.csv", "ambiguous dates"),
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


LIST = lines("date,price_eur_t", "2021-07-13,61.5")
ONE_DAY = export("07/13/2021")
MAPPING = 'table = "{}"\ncolumns = {{ day = "Date", value = "Price" }}\ndate_order = "month_first"\ndecimal_mark = "."'


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (ONE_DAY, "download.csv"),
        (ONE_DAY, "NaturalGas.csv"),
        (ONE_DAY, "Dutch TTF Natural Gas Futures Historical Data.csv"),
        (ONE_DAY, "Copper Futures Historical Data.csv"),
        (ONE_DAY, "UK Emissions Allowances.csv"),
        (ONE_DAY, "ETS2 carbon futures.csv"),
        (ONE_DAY, "Carbone Dati Storici.csv"),
        (LIST, "prices.csv"),
        (LIST, "pellets.csv"),
        (lines("date,commodity,price_eur_t", "2021-07-13,Coal API2,61.5"), "carbon.csv"),
        (lines("date,product,price_eur_t", "2021-07-12,EUA,", "2021-07-13,Copper,61.5"), "a.csv"),
    ],
)
def test_a_file_that_does_not_say_it_is_carbon_is_refused_until_the_user_does(home, content, name):
    assert "`--table carbon_prices`" in refused(home, content, name=name)
    taken(home, content, name=name, table="carbon_prices")
    assert prices(home) == {"2021-07-13": 61.5}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (LIST, "EUA_2021.csv"),
        ("CO2 allowances\n" + LIST, "a.csv"),
        (lines("day,product,price_eur_t", "2021-07-13,EUA,61.5"), "a.csv"),
    ],
)
def test_a_file_may_say_it_is_carbon_by_its_name_a_title_or_a_column(home, content, name):
    taken(home, content, name=name)
    assert prices(home) == {"2021-07-13": 61.5}


def test_the_user_may_say_that_an_export_is_gas_but_not_that_gas_is_carbon(home):
    assert taken(home, ONE_DAY, table="gas_prices").rows == {"gas_prices": 1}
    gas = lines("day,gas_price_eur_mwh", "2021-07-13,35")
    assert "holds gas_prices, and not carbon_prices" in refused(home, gas, table="carbon_prices")


@pytest.mark.parametrize("plant", ["ccgt", None])
def test_a_mapping_for_gas_reads_no_other_commodity(home, plant):
    add_mapping(home, "ccgt", MAPPING.format("gas_prices"))
    assert taken(home, ONE_DAY, name="Dutch TTF Gas Futures Historical Data.csv", plant=plant).rows == {"gas_prices": 1}
    assert taken(home, ONE_DAY, name="Carbon Emissions Historical Data.csv", plant=plant).rows == {"carbon_prices": 1}
    assert taken(home, ONE_DAY, plant=plant, table="carbon_prices").rows == {"carbon_prices": 1}
    for name in (
        "Brent Oil.csv",
        "Henry Hub gas.csv",
        "Natural Gas Futures Historical Data.csv",
        "Copper Futures Historical Data.csv",
    ):
        assert "a commodity that bidtree does not read" in refused(home, ONE_DAY, name=name, plant=plant)
    assert "says that it is of something else" in refused(home, lines("Date,Price", "07/13/2021,61"), name="coal.csv")


def test_mappings_for_gas_and_carbon_with_one_header_are_told_apart_by_the_file(home):
    for table in ("gas_prices", "carbon_prices"):
        add_mapping(home, "ccgt", MAPPING.format(table))
    assert taken(home, ONE_DAY, name="ttf.csv").rows == {"gas_prices": 1}
    assert taken(home, ONE_DAY, name="eua.csv").rows == {"carbon_prices": 1}
    assert "for both gas and carbon" in refused(home, ONE_DAY)


AUCTIONS = "Date,Auction Name,Contract,Auction Price €/tCO2,Auction Volume tCO2"


def test_only_known_contracts_count_so_ets2_is_not_averaged_in(home):
    general, other = "2027-01-13,Auction 4. Period EU,T3PA,80,1000", "2027-01-13,Auction 1. Period EU,NEW1,45,1000"
    assert "1 of 'NEW1'" in taken(home, lines(AUCTIONS, general, other, "2027-01-14,ETS2 Auction,T3PA,45,9")).notes[0]
    assert prices(home) == {"2027-01-13": 80}
    assert "no auction of general EU allowances" in refused(home, lines(AUCTIONS, other))
    assert "names no contracts" in refused(home, lines("Date,Auction Price €/tCO2", "2027-01-13,45"))
