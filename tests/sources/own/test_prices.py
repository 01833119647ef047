"""Price tables that are not in GME's layouts."""

from datetime import UTC, date, timedelta

import pytest

from bidtree.errors import InputError
from bidtree.market.calendar import ROME, step_count, step_starts_utc
from tests.sources.helpers import (
    AUTUMN,
    DAY,
    SPRING,
    add_mapping,
    lines,
    price_xml,
    refused,
    stored,
    taken,
    workbook,
    xml,
)

PRICES = [100.25 + n for n in range(24)]
OLD = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|IT-Centre-North"'
NEW = "MTU ({}),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)"


def prices(home, zone="NORD"):
    return list(stored(home, "dam_prices", zone=zone)["price_eur_mwh"])


def table(header, row):
    """`row` may use n, the hour from 0; h, from 1; and p, the price."""
    return lines(header, *(row.format(n=n, h=n + 1, p=price, kwh=price / 1000) for n, price in enumerate(PRICES)))


@pytest.mark.parametrize(
    "content",
    [
        table("Data;Ora;Nord", "17/06/2024;{h};{p}").replace(".", ","),
        table("day,hour,PUN,NORD", "2024-06-17,{h},1,{p}"),
        table("Data;Ora;PUN;NORD", "17/06/2024;{n}:00;1;{p}"),
        table("Date,PUN,NORD", "2024-06-17 {n}:00,1,{p}"),
        table("time,Prezzo Nord [€/kWh]", "2024-06-17T{n:02}:00+02:00,{kwh:.5f}"),
        table("zone,day,period,minutes,price_eur_mwh", "NORD,2024-06-17,{h},60,{p}"),
        table("Giorno;Ora;Zona;Prezzo", "17/06/2024;{h};Nord;{p}"),
        workbook({"Nord": [["Data", "Ora", "€/MWh"], *([DAY, n + 1, p] for n, p in enumerate(PRICES))]}),
        table("Data;Ora;PUN;NORD", "17/06/2024;{n};1;{p}"),
        table("Data;Ora;PUN;NORD", "17/06/2024;{n:02}.00;1;{p}"),
        table("Data;Ora;NORD\ngg/mm/aaaa;1-24;€", "17/06/2024;{n:02}:00-{h:02}:00;{p}"),
        table(",IT-North", "2024-06-17 {n:02}:00:00+02:00,{p}"),
    ],
    ids=range(12),
)
def test_plain_tables(home, content):
    taken(home, content)
    assert prices(home) == pytest.approx(PRICES)


def test_a_table_that_does_not_say_prices_is_taken_with_a_note(home):
    assert "taken as DAM prices" in taken(home, table("day,hour,NORD", "2024-06-17,{h},{p}")).notes[0]


def test_a_plants_own_columns_named_like_zones_replace_no_prices(home):
    content = table("time,Nord,Sud", "2024-06-17 {n}:00,{p},{p}")
    assert 'value = "Nord"' in refused(home, content, plant="vpp")


def test_an_export_of_simulated_prices_stays_simulated(home):
    assert taken(home, table("zone,day,hour,price_eur_mwh,simulated", "NORD,2024-06-17,{h},{p},true")).simulated


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (table("day,hour,NORD", "2024-06-17,{h},18{p}"), "x.csv", "too large for prices"),
        (table("Volumi venduti\nday,hour,SARD", "2024-06-17,{h},{p}"), "x.csv", "says 'Volumi'"),
        (table("day,hour,NORD", "2024-06-17,{h},{p}"), "price_forecast.csv", "says 'forecast'"),
        (table("day,hour,NORD", "2024-06-17,{h},{p}"), "20240617_XBID.csv", "intraday market XBID"),
        (table("day,hour,market,NORD", "2024-06-17,{h},MSD,{p}"), "x.csv", "the market MSD"),
        (table("day,hour,NORD\n,,MW", "2024-06-17,{h},{p}"), "x.csv", "the unit 'MW'"),
        (table("day,hour,price_eur_mwh", "2024-06-17,{h},{p}"), "x.csv", "[[tables]]"),
        (table("day,hour,NORD", "2024-10-27,{h},{p}"), "x.csv", "clocks go back"),
        (lines("day,hour,NORD", "2024-06-17,1,90"), "x.csv", "1 of its 24 hours"),
        (lines("day,period,NORD", *(f"{DAY},{n + 1},90" for n in range(48))), "x.csv", "half-hourly"),
        (table("Date,Hour,PUN", "6/10/2024,{h},{p}\n6/11/2024,{h},{p}"), "x.csv", "ambiguous dates"),
        (table("time,Foggia", "2024-06-17 {n}:00,{p}"), "x.csv", "'Foggia' may as well name a part of a plant"),
        (table("time,North,South", "2024-06-17 {n}:00,0,0"), "x.csv", "too small for prices"),
        (table("plant,zone,day,hour,price_eur_mwh", "vpp,NORD,2024-06-17,{h},{p}"), "x.csv", "[[tables]]"),
        (table("Date,Hour,PUN", "6/11/2024,{h},{p}"), "x.csv", "ambiguous dates"),
        (table("Data;Ora;PUN;NORD", "17/06/2024;{h};1;{p}"), "previsioni.csv", "says 'previsioni'"),
    ],
    ids=range(16),
)
def test_what_may_be_something_else_is_refused(home, content, name, cause):
    assert cause in refused(home, content, name=name)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (table("Data;Ora;PUN;E_NE;NORD", "17/06/2024;{h};1;2;{p}"), "not read: 'E_NE'"),
        (table("Data;Ora;PUN;NORD;", "17/06/2024;{h};1;{p};2"), "column 5, which has no header"),
        (table("day,hour,,NORD,E_NW", "2024-06-17,{h},1,{p},2"), "column 3, which has no header, 'E_NW'"),
        (table("Data,Ora,PUN,NORD,XNEW", "20240617,{h},1,{p},2"), "does not know: XNEW"),
        (xml("Prezzi", [{"Data": 20240617, "Ora": n + 1, "E_NE": 1, "NORD": p} for n, p in enumerate(PRICES)]), "e_ne"),
        (table("zone,day,hour,price", "NORD,2024-06-17,{h},{p}") + "E_NE,2024-06-17,1,5", "does not know: 'E_NE'"),
        (table("zone,day,hour,price", "NORD,2024-06-17,{h},{p}") + ",2024-06-17,1,5", "1 row(s) without a zone"),
        (table("flowdate,hour,zone,price", "20240617,{h},NORD,{p}\n20240617,{h},E_NE,5"), "does not know: E_NE"),
        (table("flowdate,hour,zone,price", "20240617,{h},NORD,{p}\n20240617,{h},,5"), "24 row(s) without a zone"),
    ],
    ids=range(9),
)
def test_a_blank_or_unknown_zone_gets_a_note(home, content, note):
    assert note in " ".join(taken(home, content).notes)
    assert prices(home) == PRICES


def test_gmes_usual_columns_get_no_note(home):
    assert taken(home, price_xml()).notes == ()


@pytest.mark.parametrize("day", [SPRING, DAY, AUTUMN])
def test_entsoes_old_export(home, day):
    """It lists the hour that March skips, without a price."""
    hours = [start.astimezone(ROME).hour for start in step_starts_utc(day, 60)]
    listed = sorted([*enumerate(hours, 50), *([("", 2)] * (day == SPRING))], key=lambda row: row[1])
    rows = [
        f'"{day:%d.%m.%Y} {h:02}:00 - {day + timedelta(h // 23):%d.%m.%Y} {(h + 1) % 24:02}:00","{price}","EUR"'
        for price, h in listed
    ]
    outcome = taken(home, lines(OLD, *rows))
    assert prices(home, "CNOR") == list(range(50, 50 + len(hours)))
    assert (outcome.kind, outcome.notes) == ("ENTSO-E prices", ())


def new_export(days, zone=ROME, area="BZN|IT-North"):
    def stamp(moment):
        local = moment.astimezone(zone)
        return f"{local:%d/%m/%Y %H:%M:%S}" + f" ({local:%Z})" * (zone is ROME and local.hour in (2, 3))

    starts = [start for day in days for start in step_starts_utc(day, 15)]
    rows = [
        f"{stamp(start)} - {stamp(start + timedelta(minutes=15))},{area},Without Sequence,{n}.50,,"
        for n, start in enumerate(starts)
    ]
    return [NEW.format("UTC" if zone is UTC else "CET/CEST"), *rows]


@pytest.mark.parametrize(("day", "zone"), [(SPRING, ROME), (AUTUMN, ROME), (AUTUMN, UTC)])
def test_entsoes_new_export(home, day, zone):
    taken(home, lines(*new_export([day], zone)))
    assert prices(home) == [n + 0.5 for n in range(step_count(day, 15))]


def test_an_export_by_utc_days_loses_its_cut_edges_and_says_so(home):
    header, *rows = new_export([DAY + timedelta(n) for n in range(3)], UTC)
    outcome = taken(home, lines(header, *rows[8:200]))
    assert outcome.days == (DAY + timedelta(1),)
    assert "2024-06-17 (NORD has 88 of its 96 quarter-hours), 2024-06-19 (NORD has 8 of" in outcome.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lines(*new_export([DAY], area="BZN|DE-LU")), "'BZN|DE-LU'"),
        (lines(OLD.replace("IT-Centre-North", "FR"), "17.06.2024 00:00 - 17.06.2024 01:00,5,EUR"), "'BZN|FR'"),
        (lines("MTU (CET),Day-ahead Price [EUR/MWh]", "17.06.2024 00:00 - 17.06.2024 01:00,5"), "which zone"),
        (lines(OLD, "17.06.2024 00:00 - 18.06.2024 00:00,5,EUR"), "an hour or less"),
        (lines("Time (CET/CEST),Actual Total Load [MW] - BZN|IT-North", "17.06.2024 00:00,5"), "self-consumption"),
    ],
    ids=range(5),
)
def test_entsoe_exports_that_are_refused(home, content, cause):
    assert cause in refused(home, content)


@pytest.mark.parametrize(
    ("value", "setting", "zone"), [("Spot", "", "NORD"), ("Spot", 'zone = "pun"', "PUN"), ("Sicilia", "", "SICI")]
)
def test_a_mapping_gives_dam_prices(home, value, setting, zone):
    columns = f'columns = {{ day = "Tag", hour = "Stunde", value = "{value}" }}'
    add_mapping(home, "ccgt", f'table = "dam_prices"\n{columns}\nunit = "EUR/kWh"\n{setting}')
    taken(home, table(f"Tag,Stunde,{value}", "2024-06-17,{h},{kwh:.5f}"))
    assert prices(home, zone) == pytest.approx(PRICES)


def test_mappings_give_several_zones_and_leave_gmes_own_files_alone(home):
    for zone in ("NORD", "PUN"):
        add_mapping(home, "ccgt", f'table = "dam_prices"\ncolumns = {{ value = "{zone}" }}\nscale = 2')
    taken(home, table("day,hour,PUN,NORD", "2024-06-17,{h},50,60"))
    assert (prices(home, "PUN"), prices(home)) == ([100] * 24, [120] * 24)
    assert taken(home, price_xml()).kind == "GME prices"


def test_an_entry_copied_to_several_plants_is_one_entry(home):
    for plant in ("ccgt", "chp"):
        add_mapping(home, plant, 'table = "dam_prices"\ncolumns = { value = "Spot" }')
    assert "the zone of ccgt" in taken(home, table("day,hour,Spot", "2024-06-17,{h},{p}")).notes[0]
    assert prices(home) == PRICES


def test_a_mappings_clock_also_applies_to_a_table_in_gmes_style(home):
    add_mapping(home, "ccgt", 'table = "dam_prices"\ncolumns = { value = "NORD" }\ntimezone = "+02:00"')
    outcome = taken(home, table("Data;Ora;PUN;NORD", "10/01/2024;{h};1;{p}\n11/01/2024;{h};1;{p}"))
    assert prices(home) == PRICES[1:] + PRICES[:1]
    assert "columns that were not read: 'PUN'" in outcome.notes


def test_mappings_give_gas_and_carbon_prices(home):
    usual = 'date_order = "month_first"\ncolumns = { day = "Trade date", value = '
    add_mapping(home, "ccgt", f'table = "gas_prices"\n{usual}"PSV" }}\nunit = "EUR/kWh"')
    add_mapping(home, "ccgt", f'table = "carbon_prices"\n{usual}"EUA" }}')
    taken(home, lines("Trade date,PSV,EUA", "6/3/2024,0.035,70.5", "6/4/2024,,71.5"))
    gas, carbon = stored(home, "gas_prices"), stored(home, "carbon_prices")
    assert (list(gas["day"]), list(gas["price_eur_mwh"])) == ([date(2024, 6, 3)], [pytest.approx(35)])
    assert list(carbon["price_eur_t"]) == [70.5, 71.5]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('table = "gas_prices"', "columns.value: is missing"),
        ('table = "gas_prices"\ncolumns = { value = "x" }\ntimezone = "UTC"', "timezone: does not apply"),
        ('table = "carbon_prices"\ncolumns = { value = "x" }\nunit = "EUR/MWh"', "does not suit"),
        ('table = "dam_prices"\ncolumns = { value = "x" }\nzone = "Milano"', "zone: must be one of"),
        ('table = "pv_output"\nzone = "NORD"', "zone: does not apply"),
    ],
)
def test_a_wrong_price_mapping_names_its_key(home, entry, cause):
    add_mapping(home, "ccgt", entry)
    with pytest.raises(InputError, match=cause):
        home.plant("ccgt")
