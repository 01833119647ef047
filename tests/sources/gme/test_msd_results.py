import json

import pytest

from tests.sources.helpers import refused, stored, taken, xml

VOLUMES = ["minutes", "up_mw", "up_mwh", "down_mw", "down_mwh"]


def record(**fields):
    usual = {"FlowDate": "20260310", "Hour": "1", "Zone": "NORD", "VolumesSold": "80.0", "VolumesPurchased": "20.0"}
    return {**usual, "AverageSellingPrice": "150.0", **fields}


def test_quarter_hour_volumes_are_power_and_hourly_ones_are_both(home):
    outcome = taken(home, json.dumps([record(Period=str(period)) for period in (1, 2, 3, 4)]).encode())
    assert stored(home, "asm_zonal_results")[VOLUMES].to_numpy().tolist() == [[15, 80, 20, 20, 5]] * 4
    assert "taken as MW" in outcome.notes[0]
    assert taken(home, json.dumps([record(Period="0")]).encode()).notes == ("changed 4 stored values",)
    assert stored(home, "asm_zonal_results")[VOLUMES].to_numpy().tolist() == [[60, 80, 80, 20, 20]]


def test_a_volume_whose_name_says_mwh_is_energy(home):
    fields = {"NORD_VenditeMWh": "20,0", "NORD_AcquistiMWh": "5,0", "NORD_PrezzoMedioVendita": "150,0"}
    when = {"Data": 20260310, "Mercato": "MSD", "Ora": 1, "Periodo": 4}
    assert taken(home, xml("ServiziDispacciamento", [when | fields])).notes == ()
    assert stored(home, "asm_zonal_results")[VOLUMES].to_numpy().tolist() == [[15, 80, 20, 20, 5]]


@pytest.mark.parametrize("total", ["TotaleVenditeMWh", "TOTALE_MWhVenduti", "TOT_VenditeMWh", "VenditeMWh_Totale"])
def test_the_total_is_no_zone_whatever_its_name(home, total):
    fields = {"NORD_VenditeMWh": 20, "SUD_VenditeMWh": 10, "NORD_PrezzoMedioVendita": 150, total: 30}
    outcome = taken(home, xml("ServiziDispacciamento", [{"Data": 20240617, "Mercato": "MSD", "Ora": 3, **fields}]))
    assert dict(stored(home, "asm_zonal_results")[["zone", "up_mwh"]].to_numpy()) == {"NORD": 20, "SUD": 10}
    assert total.lower() in outcome.notes[0].lower()


def test_a_total_among_the_records_is_no_zone(home):
    taken(home, json.dumps([record(), record(Zone="Totale")]).encode())
    assert stored(home, "asm_zonal_results")["zone"].tolist() == ["NORD"]


def test_a_zone_is_stored_under_its_code_and_an_unknown_one_is_named(home):
    outcome = taken(home, json.dumps([record(Zone="Centro Nord"), record(Zone="Nrod")]).encode())
    assert sorted(stored(home, "asm_zonal_results")["zone"]) == ["CNOR", "NROD"]
    assert "NROD" in outcome.notes[0]


def test_a_row_of_units_is_followed_or_refuses_the_file(home):
    table = "flowdate,hour,period,zone,volumessold,averagesellingprice\n,,,,{},EUR/MWh\n20260310,1,4,NORD,20,150\n"
    taken(home, table.format("MWh"))
    assert stored(home, "asm_zonal_results")["up_mw"].tolist() == [80]
    assert "'GWh' is not MWh" in refused(home, table.format("GWh"))
