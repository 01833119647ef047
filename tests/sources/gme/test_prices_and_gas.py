import hashlib
import json
from datetime import UTC, date, datetime

import pytest

from tests.sources.helpers import (
    AUTUMN,
    DAY,
    QUARTER_DAY,
    SPRING,
    lines,
    price_xml,
    refused,
    stored,
    taken,
    workbook,
    xml,
    zipped,
)

DATE, HOUR = "   Data/Date\n(YYYYMMDD)", "Ora\n/Hour"


def nord(home):
    return list(stored(home, "dam_prices", zone="NORD")["price_eur_mwh"])


def quarter_xml(day):
    fixed = {"Data": f"{day:%Y%m%d}", "Mercato": "MGP", "Granularity": "PT15"}
    return xml("Prezzi15", [fixed | {"Periodo": n, "PUN": "1,5", "NORD": f"-{n},250000"} for n in range(1, 97)])


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 23), (DAY, 24), (AUTUMN, 25)])
def test_daily_xml(home, day, hours):
    assert taken(home, price_xml(day)).rows == {"dam_prices": 2 * hours}
    assert nord(home) == [100.5 + hour for hour in range(1, hours + 1)]
    assert set(stored(home, "dam_prices", zone="PUN")["price_eur_mwh"]) == {1750}


def test_the_hours_of_the_long_day_follow_one_another_in_utc(home):
    taken(home, price_xml(AUTUMN))
    starts = stored(home, "dam_prices", zone="NORD")["start_utc"]
    assert list(starts[2:4]) == [datetime(2024, 10, 27, hour, tzinfo=UTC) for hour in (0, 1)]


def test_a_reload_replaces_the_day_and_its_provenance(home):
    taken(home, price_xml())
    archive = zipped({"a/inner.zip": zipped({"x.txt": price_xml(base=200)})})
    taken(home, archive, name="outer.bin")
    rows = stored(home, "dam_prices", zone="NORD")
    assert list(rows["price_eur_mwh"]) == [200.5 + hour for hour in range(1, 25)]
    assert set(rows["source_file"]) == {"outer.bin/a/inner.zip/x.txt"}
    assert set(rows["source_sha256"]) == {hashlib.sha256(archive).hexdigest()}
    assert not rows["simulated"].any()


@pytest.mark.parametrize(("day", "first", "count"), [(QUARTER_DAY, -1.25, 96), (date(2025, 9, 30), 101.5, 24)])
def test_of_two_resolutions_the_one_that_cleared_counts(home, day, first, count):
    taken(home, zipped({"a.xml": quarter_xml(day), "b.xml": price_xml(day)}))
    assert (nord(home)[0], len(nord(home))) == (first, count)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (price_xml(market="MI1"), "the market MI1; bidtree reads MGP, MI-A1"),
        (price_xml().replace("Prezzi>", "PrezziConvenzionali>"), "conventional prices"),
        (price_xml(AUTUMN, hours=range(1, 25)), "24 of its 25 hours"),
        (price_xml(SPRING, hours=range(1, 25)), "has 23 hours, so there is no number 24"),
        (price_xml(hours=[*range(1, 25), 7]), "period 7 of 2024-06-17 comes twice"),
        (price_xml(hours=[1, 2, 3, 4, 6]), "number 5 is the first one missing"),
        (price_xml().replace("105,500000", "abc"), "record 5, column 'nord': 'abc' is not a number"),
        (price_xml()[:-40], "cut short"),
        ("\ufeff\n<!DOCTYPE html><html><body>Accept the terms<br></body></html>", "HTML page"),
        (workbook({"MGP-PrezziZonali": [["Data", "Italia", "Nord"], ["01/01/2024", "1,5", "2,5"]]}), "daily averages"),
        (workbook({"MI2-PrezziZonali": [["Data", "Ora", "Nord"], ["01/01/2024", "1", "2,5"]]}), "intraday"),
        (
            workbook({"MGP-Volumi": [["Data", "Ora", "Italia", "Nord"], ["01/01/2024", "1", "9", "2"]]}),
            "a GME file of a kind",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_refusals(home, content, cause):
    assert cause in refused(home, content)


def test_a_yearly_workbook_among_other_sheets(home):
    def rows(value):
        header = [DATE, HOUR, "PUN ", "NORD", "MONT", "XNEW", None]
        return [header, *(["20210617", str(hour), 1, value + hour, None, 3, "stray"] for hour in range(1, 25))]

    taken(home, workbook({"Legenda": [["PUN", "Prezzo"]], "Vendite-Sales": rows(9000), "Prezzi-Prices": rows(0.25)}))
    assert nord(home) == [0.25 + hour for hour in range(1, 25)]
    assert set(stored(home, "dam_prices")["zone"]) == {"PUN", "NORD", "XNEW"}


def test_a_site_export_with_italian_names_and_thousands(home):
    rows = [["17/06/2024", str(hour), "99,000000", "1,00", f"1.2{hour:02},50", "7,25"] for hour in range(1, 25)]
    header = ["Data", "Ora", "Italia", "Italia (senza vincoli)", "Nord", "Centro Nord"]
    taken(home, workbook({"MGP-PrezziZonali": [header, *rows]}))
    assert nord(home)[:2] == [1201.5, 1202.5]
    assert set(stored(home, "dam_prices")["zone"]) == {"PUN", "NORD", "CNOR"}


@pytest.mark.parametrize("case", [str, str.lower, lambda key: key[0].lower() + key[1:]])
@pytest.mark.parametrize("count", [24, 96])
def test_api_records_in_any_key_case(home, case, count):
    def record(n):
        hour, period = (n, 0) if count == 24 else ((n + 3) // 4, n)
        fields = {"FlowDate": 20251118, "Hour": hour, "Market": "MGP", "Zone": "NORD", "Price": f"{n}.125"}
        return {case(key): str(value) for key, value in (fields | {"Period": period}).items()}

    taken(home, json.dumps([record(n) for n in range(1, count + 1)]))
    assert nord(home) == [n + 0.125 for n in range(1, count + 1)]


def test_gas_comes_from_the_day_ahead_sheet_and_an_idle_day_has_no_row(home):
    def sheet(price):
        header = ["Giorno gas/\nGas day\n(YYYYMMDD)", "Prezzo medio ponderato/\nWeighted average price", "Volumi"]
        return [header, [None, "€/MWh", "MW"], [20240616, None, None], [20240617, price, 5]]

    outcome = taken(home, workbook({"MI-GAS": sheet(99), "MGP-GAS": sheet(31.5), "MGP-Gas- Comparto AGS": sheet(98)}))
    assert stored(home, "gas_prices")[["day", "price_eur_mwh"]].to_numpy().tolist() == [[DAY, 31.5]]
    assert "2024-06-16" in outcome.notes[0]


def test_a_gas_session_prices_the_next_day_and_an_idle_one_erases_nothing(home):
    def session(**prices):
        products = {"MGP-2024-06-17": prices.get("near"), "MGP-2024-06-18": "40.0", "WD-2024-25": "50.0"}
        records = [{"DataSessione": 20240616, "NomeProdotto": name, "PrezzoMedio": x} for name, x in products.items()]
        return xml("negoziazione_continua", records)

    taken(home, session(near="31.125"))
    assert taken(home, session()).rows == {}
    assert stored(home, "gas_prices")[["day", "price_eur_mwh"]].to_numpy().tolist() == [[DAY, 31.125]]


@pytest.mark.parametrize(
    "content",
    [
        lines(
            "flowdate,hour,period,zone,volumespurchased,volumessold,averagepurchasingprice,averagesellingprice",
            "20240617,3,0,NORD,0.000000,12.500000,null,150.250000",
        ),
        xml(
            "ServiziDispacciamento",
            [{"Data": 20240617, "Mercato": "MSD", "Ora": 3, "NORD_PrezzoMedioVendita": "150,25", "SUD_MWhVenduti": 1}],
        ),
        workbook(
            {
                "PrezziExAnte_NORD_MSD": [
                    ["Data", "Ora", "Prezzo medio di acquisto (€/MWh)", "Prezzo medio di vendita (€/MWh)"],
                    ["17/06/2024", "3", "", "150,25"],
                ]
            }
        ),
    ],
    ids=["api", "xml", "export"],
)
def test_zonal_msd_results(home, content):
    taken(home, content)
    rows = stored(home, "asm_zonal_results", zone="NORD")
    assert rows[["phase", "period", "minutes", "up_mean_eur_mwh"]].to_numpy().tolist() == [["ex-ante", 3, 60, 150.25]]
    assert rows["down_mean_eur_mwh"].isna().all()
    assert stored(home, "asm_days").empty
