"""Promise 2: what a release stored opens, whole, and can be worked on."""

import csv
import tarfile
import tomllib
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bidtree import api
from bidtree.market import calendar
from bidtree.market.gates import DAM
from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.scenarios.readiness import readiness
from bidtree.store.home import open_home
from bidtree.store.migration.settings import update_settings
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.versions import plan_in_force, versions
from bidtree.store.views import VIEWS
from bidtree.store.warehouse import connect
from pipelines.mending import mend_outputs
from tests.pipelines.helpers import bidtree, rows
from tests.sources.helpers import offer, offers_xml, taken
from tests.trading.helpers import cleared_mw

RELEASES = sorted(Path(__file__).parent.glob("*/home.tar.xz"))
OLDEST_AND_NEWEST = [RELEASES[0], RELEASES[-1]]


def format_of(release):
    return release.parent.name


def unpack(release, folder):
    with tarfile.open(release) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Debian 12's Python 3.11.2 has no filters
        archive.extractall(folder)
    return folder


@pytest.fixture
def unpacked(request, tmp_path):
    return unpack(request.param, tmp_path)


@pytest.fixture(
    scope="module",
    params=[pytest.param(path, marks=[] if path in OLDEST_AND_NEWEST else pytest.mark.long) for path in RELEASES],
    ids=format_of,
)
def migrated(request, tmp_path_factory):
    """Each release's folder, with its home opened once. Tests share it, and must not write to it."""
    folder = unpack(request.param, tmp_path_factory.mktemp("release"))
    open_home(folder / "home")
    return folder


def differences(home, shown, names="*"):
    """By relation, how many rows have been lost and gained, judged on the columns that the release had."""
    found = {}
    with connect(home.lake) as connection:
        for path in shown.glob(f"{names}.parquet"):
            if path.stem.startswith(("dam_bids", "tomorrows_bids")):  # the bid in two steps has a test of its own
                continue
            then = connection.read_parquet(str(path))
            # A view's sum depends on the order in which files are read.
            form = 'round("{}", 6)' if path.stem in [view.name for view in VIEWS] else '"{}"'
            kinds = zip(then.columns, then.types, strict=True)
            columns = ", ".join((form if kind == "DOUBLE" else '"{}"').format(name) for name, kind in kinds)
            then, now = then.select(columns), connection.table(path.stem).select(columns)
            found[path.stem] = (len(then), len(then.except_(now)), len(now) - len(then))
    return found


def test_every_row_and_value_is_there(migrated):
    found = differences(open_home(migrated / "home"), migrated / "shown")
    assert {name: counts for name, counts in found.items() if any(counts[1:])} == {}
    assert all(found[name][0] for name in ("plans", "replans", "settlements", "declared_state", "tree_pv"))


def test_plant_problem_and_plan_files_load(migrated):
    home = open_home(migrated / "home")
    plants, faults = home.plants()
    assert ({plant.name for plant in plants} - {"bess"}, faults) == ({"ccgt", "chp", "myplant", "vpp"}, [])
    paths = list(home.lake.root.glob("plans/*/*/*/problem.json.gz"))
    assert len(paths) == len(pq.read_table(migrated / "shown" / "plans_versions.parquet")) >= 6
    for path in paths:
        problem = api.load_problem(path)
        assert api.check_plan(problem, api.load_plan(problem, path.with_name("plan.json.gz"))) == []


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("unpacked", OLDEST_AND_NEWEST, indirect=True, ids=format_of)
def test_it_plans_replans_and_backtests_on(unpacked):
    root = unpacked / "home"
    old_files = {path.name.rpartition("12-")[2]: header(path) for path in root.glob("bids/ccgt/*03-12-*.csv")}
    if "carbon_price_eur_t = 0" in (plant_file := root / "plants" / "ccgt.toml").read_text():
        refusal = bidtree(root, "plan", "--plant", "ccgt", "--day", "2019-03-15", fails=True).stderr
        assert "fuel.carbon_price_eur_t: is 0" in refusal
        plant_file.write_text(plant_file.read_text().replace("carbon_price_eur_t = 0", "carbon_price_eur_t = 22"))
    bidtree(root, "plan", "--plant", "ccgt", "--day", "2019-03-15")
    bidtree(root, "replan", "--plant", "ccgt", "--day", "2019-03-12", "--session", 1)
    home = open_home(root)
    assert rows(home, "SELECT state_source FROM plans WHERE plant = 'ccgt' AND day = '2019-03-15'") == [
        ("simulated_plan",)
    ]
    assert rows(home, "SELECT from_session FROM replans ORDER BY 1") == [(1,), (2,), (3,)]
    assert old_files.pop("dam-bids.csv")
    assert old_files
    for ending, columns in old_files.items():
        assert set(header(home.bids / "ccgt" / f"ccgt-2019-03-15-{ending}")) >= set(columns) - {"no_carbon_price"}

    bidtree(root, "backtest", "--plant", "ccgt", "--from", "2019-03-14", "--to", "2019-03-15")
    assert rows(home, "SELECT count(DISTINCT day) FROM settlements WHERE plant = 'ccgt'") == [(4,)]
    assert {lost for _, lost, _ in differences(home, unpacked / "shown", "*_versions").values()} == {0}


def header(path):
    return next(csv.reader(path.read_text().splitlines()))


@pytest.mark.long
@pytest.mark.parametrize("unpacked", OLDEST_AND_NEWEST, indirect=True, ids=format_of)
@pytest.mark.parametrize("step", ["bidtree.store.migration.columns", "bidtree.store.decisions"])
def test_a_migration_that_was_cut_short_goes_on(unpacked, monkeypatch, step):
    """The first adds columns, and the second writes orders and caveats."""
    budget = iter(range(3))

    def dies(path, rows):
        next(budget)
        write_parquet(path, rows)

    with monkeypatch.context() as patch, suppress(StopIteration):
        patch.setattr(f"{step}.write_parquet", dies)
        open_home(unpacked / "home")
        assert step.endswith("columns")
    home = open_home(unpacked / "home")
    assert not [counts for counts in differences(home, unpacked / "shown").values() if any(counts[1:])]
    assert rows(home, "SELECT DISTINCT remaining_net_eur = remaining_profit_eur FROM replans") == [(True,)]
    assert rows(home, "FROM plans_versions ANTI JOIN plan_caveats_versions USING (plant, day, version)") == []


def test_each_stored_plan_gets_the_caveats_that_its_tables_show(migrated):
    home = open_home(migrated / "home")
    for code, condition in (
        ("simulated", "simulated_inputs"),
        ("late_input", "degraded"),
        ("guessed_state", "state_source = 'plant_file'"),
        ("after_gate", "NOT before_gate_closure"),
    ):
        keys = "SELECT DISTINCT plant, day, version FROM {} WHERE {} ORDER BY ALL"
        found = rows(home, keys.format("plan_caveats_versions", f"code = '{code}'"))
        assert found == rows(home, keys.format("plans_versions", condition))
        assert found or code == "late_input"


def change(path, column, value):
    table = read_parquet(path)
    at = table.column_names.index(column)
    write_parquet(path, table.set_column(at, column, pa.array([value] * len(table), table[at].type)))


@pytest.mark.parametrize("unpacked", RELEASES[4:5], indirect=True, ids=format_of)
def test_offers_that_format_5_may_have_misread_keep_a_bid_from_being_ready_until_they_are_ingested_again(unpacked):
    for path in (unpacked / "home" / "lake").glob("asm_*/2*.parquet"):
        change(path, "simulated", False)
    home = open_home(unpacked / "home")

    def codes():
        return {caveat.code for caveat in readiness(home.lake, home.plant("ccgt"), date(2019, 3, 12)).caveats}

    marked = "SELECT DISTINCT market FROM asm_days_by_market WHERE needs_reingesting"
    assert (rows(home, marked), "over_counted_calls" in codes()) == ([("MSD",)], True)  # the MB's were MWh in 2019
    days = rows(home, "SELECT DISTINCT day FROM asm_days WHERE origin = 'gme'")
    taken(home, offers_xml(*(offer(day, UNIT_REFERENCE_NO=home.plant("ccgt").unit_code) for (day,) in days)))
    assert (rows(home, marked), "over_counted_calls" in codes()) == ([], False)


@pytest.mark.parametrize("unpacked", RELEASES[4:5], indirect=True, ids=format_of)
def test_stored_gas_prices_get_their_origin_and_stored_backtests_are_outdated(unpacked):
    change(unpacked / "home" / "lake" / "gas_prices" / "2019-02.parquet", "source_file", "our contract.csv")
    home = open_home(unpacked / "home")
    origins = rows(home, "SELECT DISTINCT month(day), origin FROM gas_prices WHERE month(day) > 1 ORDER BY 1")
    assert origins == [(2, "own"), (3, "gme")]
    assert rows(home, "SELECT DISTINCT is_outdated FROM backtests") == [(True,)]


@pytest.mark.parametrize("unpacked", RELEASES[4:5], indirect=True, ids=format_of)
def test_the_warnings_that_format_5_kept_elsewhere_become_caveats_and_damage_stops_no_migration(unpacked):
    plans = unpacked / "home" / "lake" / "plans"
    note = "9 days are used, so calls are under-counted: ingest; unit_code is still the template's UP_EXAMPLE_1, so"
    change(plans / "ccgt/2019-03-13/1/plan_inputs.parquet", "note", note)
    change(plans / "ccgt/2019-03-13/1/plan_fuel.parquet", "carbon_price_eur_t", None)
    (plans / "bess/2019-03-12/1/plan_inputs.parquet").write_bytes(b"PAR1")
    found = rows(
        open_home(unpacked / "home"), "SELECT code FROM plan_caveats WHERE plant = 'ccgt' AND day = '2019-03-13'"
    )
    assert {code for (code,) in found} == {
        "no_carbon_cost",
        "placeholder_unit_code",
        "under_counted_calls",
        "simulated",
        "after_gate",
    }


def test_the_bid_files_of_a_release_that_had_curves_pass_for_whole(migrated):
    home = open_home(migrated / "home")
    planned = rows(home, "SELECT plant, day FROM plans")
    faults = [bid_file_faults(plan_in_force(home.lake, *key), home.bids / key[0]) for key in planned]
    assert len(planned) >= 5
    assert any(faults) == (not (migrated / "shown" / "dam_bid_steps.parquet").exists())


def test_a_bid_in_two_steps_becomes_orders_that_clear_as_it_did(migrated):
    """A release with curves kept both. Its two steps showed the planned position, which its curves clear to."""
    home, two_steps = open_home(migrated / "home"), pq.read_table(migrated / "shown" / "dam_bids_versions.parquet")
    has_curves = (migrated / "shown" / "dam_bid_steps.parquet").exists()
    for (plant, day, number), bid in two_steps.to_pandas().sort_values("period").groupby(["plant", "day", "version"]):
        version = versions(home.lake, plant, day)[number - 1]
        orders = [order for order in version.orders() if order.market == DAM]
        planned_mw = (bid["quantity_mw"] - bid.get("purchase_mw", 0)).tolist()
        assert version.planned_dam_mw().tolist() == planned_mw
        assert cleared_mw(orders, bid["forecast_price_eur_mwh"]) == pytest.approx(planned_mw, abs=1e-3)
        assert cleared_mw(orders, np.full(len(bid), -1000)).clip(0) == pytest.approx(bid["floor_mw"], abs=1e-3)
        assert has_curves or cleared_mw(orders, np.full(len(bid), 4000)) == pytest.approx(planned_mw)


@pytest.mark.parametrize("unpacked", RELEASES[:1], indirect=True, ids=format_of)
def test_a_bid_that_can_still_be_sent_gets_new_files_and_loses_the_one_in_two_steps(unpacked, monkeypatch):
    monkeypatch.setattr(calendar, "now_utc", lambda: datetime(2019, 3, 13, 9, tzinfo=UTC))
    mend_outputs(home := open_home(unpacked / "home"), print)
    written = {path.name.removeprefix("ccgt-2019-03-") for path in (home.bids / "ccgt").glob("*dam-bid*")}
    assert written == {"12-dam-bids.csv", "13-dam-bids.csv", "14-dam-bid-steps.csv"}
    assert bid_file_faults(plan_in_force(home.lake, "ccgt", date(2019, 3, 14)), home.bids / "ccgt") == {}


@pytest.mark.parametrize(
    "line",
    [
        '[market]\r\n  dam_bid = "two_steps"  # ours\r\nasm = false',
        "market.dam_bid='curve'\nmarket.asm = false",
        'market = { dam_bid = "curve", asm = false }',
        'market = { asm = false, dam_bid = "two_steps" }',
    ],
)
def test_a_plant_file_that_chose_its_form_of_bid_keeps_its_other_settings(tmp_path, line):
    (path := tmp_path / "plants" / "own.toml").parent.mkdir()
    path.write_bytes(f"zone = 'NORD'\n{line}\n".encode())
    update_settings(tmp_path)
    assert tomllib.loads(path.read_text()) == {"zone": "NORD", "market": {"asm": False}}
