"""Ingestion refuses a value outside its plausible range, and names the unit that it is likely in."""

import pytest

from tests.sources.helpers import DAY, add_mapping, lines, refused, stored, taken


def hourly(columns, *values):
    """The last value fills the rest of the day."""
    return lines(f"day,hour,{columns}", *(f"{DAY},{n + 1},{values[min(n, len(values) - 1)]}" for n in range(24)))


def daily(column, *values):
    return lines(f"day,{column}", *(f"2022-08-{20 + n},{value}" for n, value in enumerate(values)))


@pytest.mark.parametrize(
    ("content", "plant", "place", "advice"),
    [
        (daily("gas_price_eur_mwh", 0.5246, 0.53), None, "gas_prices on 2022-08-20: 0.5246", "likely in EUR/Smc."),
        (daily("gas_price_eur_mwh", 3.3), None, "gas_prices on 2022-08-20: 3.3", "likely in EUR/Smc or USD/MMBtu."),
        (daily("gas_price_eur_mwh", 0.048), None, "gas_prices on 2022-08-20: 0.048", "likely in EUR/kWh."),
        (daily("gas_price_eur_mwh", 48.5, -49), None, "gas_prices on 2022-08-21: -49", "its sign"),
        (daily("carbon_price_eur_t", 0.072), None, "carbon_prices on 2022-08-20", "likely in EUR/kg."),
        (hourly("NORD", 0.14975, 0.87) + "# prezzi\n", None, f"dam_prices of NORD on {DAY}", "likely in EUR/kWh."),
        (hourly("PUN,NORD", "99,5000", "99,98"), None, f"of NORD on {DAY}, period 1: 5,000", "its decimal mark"),
        (hourly("price_forecast_eur_mwh", 140, 13953, 140), "ccgt", "period 2: 13,953 EUR/MWh", "its decimal mark"),
        (hourly("price_forecast_eur_mwh", 0.1), "ccgt", "own_price_forecast of ccgt", "likely in EUR/kWh."),
        (hourly("heat_demand_mw", 350), "chp", "350 MW is outside the plausible 0 to 105.645", "heat.peak_mw"),
        (hourly("heat_demand_mw", -1, 30), "chp", "period 1: -1 MW", "its sign"),
        (hourly("heat_measured_mw", 35_215), "chp", "heat_measured of chp", "likely in kW."),
        (hourly("pv_output_mw", 60_000), "vpp", "pv_output of vpp", "likely in kW."),
        (hourly("pv_forecast_mw", 0.05), "vpp", "no value is above 0.05 MW", "likely in GW."),
        (hourly("accepted_mw,price_eur_mwh", "80000,90"), "ccgt", "asm_accepted of UP_AZOTATI_5", "likely in kW."),
        (hourly("accepted_mw,price_eur_mwh", "80,0.18"), "ccgt", "no value is above 0.18", "likely in EUR/kWh."),
    ],
    ids=lambda value: value if value and "\n" not in value else "",
)
def test_what_is_outside_its_range_is_refused_with_its_place_and_likely_unit(home, content, plant, place, advice):
    message = refused(home, content, plant=plant)
    assert place in message
    assert advice in message


@pytest.mark.parametrize(
    ("content", "plant"),
    [
        (daily("gas_price_eur_mwh", 4.6, 315), None),
        (daily("carbon_price_eur_t", 2.7, 98), None),
        (lines("day,carbon_price_eur_t", "2007-11-20,0.01"), None),
        (hourly("PUN,NORD", "0,0", "19,19", "5,5"), None),
        (hourly("PUN,NORD", "-500,-500", "871,4000"), None),
        (hourly("PUN,SARD", "90,0.01"), None),
        (hourly("pv_output_mw", -0.3, 104, 0), "vpp"),
        (hourly("pv_output_mw", 0.05), "vpp"),
        (hourly("pv_forecast_mw", 0), "vpp"),
        (hourly("heat_demand_mw", 2), "chp"),
    ],
    ids=range(10),
)
def test_an_unusual_day_is_taken(home, content, plant):
    assert taken(home, content, plant=plant).rows


def test_one_day_in_another_unit_refuses_the_file(home):
    next_day = hourly("PUN", 0.14).replace(str(DAY), "2024-06-18").partition("\n")[2]
    assert "on 2024-06-18" in refused(home, hourly("PUN", 140) + next_day)


def test_the_range_holds_for_what_a_mapping_has_converted(home):
    add_mapping(home, "ccgt", 'table = "gas_prices"\ncolumns = { day = "day", value = "PSV" }\nscale = 93.5')
    taken(home, daily("PSV", 0.5))
    assert stored(home, "gas_prices")["price_eur_mwh"].tolist() == [46.75]
    assert "4,675 EUR/MWh" in refused(home, daily("PSV", 50))
