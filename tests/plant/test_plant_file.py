import re
import tomllib
from datetime import date

import pytest

from bidtree.errors import InputError
from bidtree.plant.plant_file import Plant, load_plant
from bidtree.plant.shipped import shipped_plant
from bidtree.util.validation import Record


def plant_with(tmp_path, old, new, name="vpp"):
    text = shipped_plant(name).decode()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    return load_plant(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_up_h = 4", "min_up = 4", "units[0].min_up: unknown key; did you mean min_up_h?"),
        ("min_up_h = 4", 'min_up_h = "4"', "units[0].min_up_h: Input should be a valid number"),
        ("min_up_h = 4", "min_up_h = nan", "units[0].min_up_h"),
        ("charge_efficiency = 0.97", "charge_efficiency = 97", "stores[0].charge_efficiency"),
        ("initial_mwh = 0", "initial_mwh = 101", "stores[0]: initial_mwh is above capacity_mwh"),
        ('starts_after = "U1"', 'starts_after = "U2"', "units[1].starts_after"),
        ('name = "U2"', 'name = "U1"', "units[1].name: 'U1' is used twice"),
        ("startup_limit_mw = 62", "startup_limit_mw = 6", "units[0].startup_limit_mw: is below the least power"),
        ('zone = "NORD"', 'zone = "North"', "zone: must be one of"),
        ("[0, 4, 8,", "[0, 8, 4,", "market.session_starts_h: must start at 0 and rise"),
        ("power_mw = 48 }", "power_mw = 48, heat_mw = 5 }", "needs a [heat] section"),
        (
            "[operation]",
            "[scenarios]\ndraws = 1000001\n[operation]",
            "scenarios.draws: Input should be less than or equal to 1000000",
        ),
        ("reserve_share = 0.06", "reserve_share = 0,06", "line 6"),
        ("reserve_share = 0.06", "", "reserve_share: is missing"),
        ('unit_code = "UP_AZOTATI_5"', "", "unit_code: is missing; a plant outside the ASM sets market.asm = false"),
    ],
)
def test_a_fault_names_the_file_and_the_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{re.escape(message)}"):
        plant_with(tmp_path, old, new)


def test_restrictions_follow_the_italian_clock_and_cover_part_steps(tmp_path):
    restrictions = """restrictions = [
        { unit = "U1", kind = "derating", start = 2025-10-25T12:00:00, end = 2025-10-26T04:00:00, max_power_mw = 80 },
        { unit = "U1", kind = "outage", start = 2025-10-26T03:30:00, end = 2025-10-26T04:15:00 },
        { unit = "U1", kind = "must_run", start = 2025-10-26T23:00:00, end = 2025-10-28 },
    ]\nzone"""
    plant = plant_with(tmp_path, "zone", restrictions)
    (limits,) = plant.unit_limits(date(2025, 10, 26)).values()
    assert limits.max_power_mw == (80,) * 4 + (0, 0) + (120,) * 19
    assert limits.must_run == (False,) * 24 + (True,)
    assert plant.unit_limits(date(2025, 10, 28)) == {}


def test_the_template_shows_every_setting():
    uncommented = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", shipped_plant("template").decode())
    shown = tomllib.loads(uncommented)
    assert set(shown) == set(Plant.model_fields) - {"name"}
    for section, field in Plant.model_fields.items():
        if isinstance(field.default, Record):
            assert set(shown[section]) == set(type(field.default).model_fields), section
