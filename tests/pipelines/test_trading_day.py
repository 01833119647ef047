"""With a moved clock, a fleet goes from the night's run through every gate to midnight, as under `serve`."""

import csv
import json
import os
import socket
from datetime import timedelta
from unittest import mock

import dagster as dg
import httpx
import numpy as np
import pyarrow.compute as pc
import pytest
from click.testing import CliRunner

from bidtree.desk.gate_status import fleet_trading
from bidtree.market import calendar
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.gates import AUCTIONS, DAM, auction_gate, dam_gate
from bidtree.plant.shipped import shipped_plant
from bidtree.sources.call_budget import Quota
from bidtree.sources.gme.gme_api import GmeClient
from bidtree.store.parquet import read_parquet, write_parquet
from bidtree.store.versions import plan_in_force
from pipelines import sensors
from pipelines.cli import main
from pipelines.instance import open_instance
from pipelines.page_server import serving_pages
from pipelines.repository import build_definitions
from tests.pipelines.helpers import (
    DAY,
    as_if_real,
    bidtree,
    edit_plant,
    environment,
    piped_sql,
    rows,
    small_home,
    version_in_csv,
    versions_shown,
    webhook,
)
from tests.sources.servers import ACCOUNT, SECRET, Gme, serving

FLEET = ("battery", "ccgt")
PRICES = {
    market: np.array([55.0] * 6 + [95] * 11 + [130] * 4 + [90] * 3) + shift
    for market, shift in {DAM: 0, "MI-A1": 1, "MI-A2": -1, "MI-A3": 3}.items()
}
TRADES = "plant,market,day,period,minutes,quantity_mw,price_eur_mwh"


class Exchange(Gme):
    """Publishes each auction's prices when they are due by the moved clock."""

    def data(self, path, body):
        request = json.loads(body)
        self.market = request["Segment"]
        if request["DataName"] != "ME_ZonalPrices" or request["IntervalStart"].replace("-", "") != f"{DAY:%Y%m%d}":
            return self.reply(ResultRequest=None, ContentResponse="")
        self.gate = dam_gate(DAY, 60) if self.market == DAM else auction_gate(self.market, DAY, 60)
        assert calendar.now_utc() >= self.gate.results_utc
        return super().data(path, body)

    def prices(self, day, minutes):
        for period in self.gate.periods:
            when = {"FlowDate": f"{day:%Y%m%d}", "Hour": period + 1, "Period": 0}
            yield {**when, "Market": self.market, "Zone": "NORD", "Price": f"{PRICES[self.market][period]:.6f}"}


class Desk:
    """The trader, who sends the fleet's files and keeps a book of their own, and Dagster's daemon."""

    def __init__(self, home, monkeypatch, instance):
        self.home, self.monkeypatch, self.instance = home, monkeypatch, instance
        self.position_mw, self.keys = {name: np.zeros(24) for name in FLEET}, set()

    def at(self, hour, day=DAY):
        moment = clock_utc(day) + timedelta(hours=hour)
        self.monkeypatch.setattr(calendar, "now_utc", lambda: moment)
        self.tick()

    def tick(self):
        repository = build_definitions().get_repository_def()
        context = dg.build_sensor_context(self.instance, repository_def=repository)
        while requests := [
            each
            for each in repository.get_sensor_def("trading_sensor").evaluate_tick(context).run_requests
            if each.run_key not in self.keys
        ]:
            for request in requests:
                self.keys.add(request.run_key)
                job, tags = repository.get_job(request.job_name), {**request.tags, "dagster/run_key": request.run_key}
                job.execute_in_process(instance=self.instance, partition_key=request.partition_key, tags=tags)
        sensors.gate_sensor.evaluate_tick(context)

    def run(self, *words, fails=False):
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        return result.stdout

    def ingest(self, header, lines):
        (path := self.home.root / "own.csv").write_text("\n".join([header, *lines]) + "\n")
        self.run("ingest", path)

    def no_calls_until(self, hour):
        self.ingest("plant,day,hour,accepted_mw,price_eur_mwh", [f"ccgt,{DAY},{each + 1},0," for each in range(hour)])

    def gates(self, name):
        (status,) = (each for each in fleet_trading(self.home) if (each.plant.name, each.day) == (name, DAY))
        return {each.gate.name: each for each in status.gates}

    def orders(self, gate):
        path = self.home.bids / f"fleet-{DAY}-{gate}-orders.csv"
        assert f'href="../bids/{path.name}"' in (self.home.reports / "index.html").read_text()
        orders = list(csv.DictReader(path.read_text().splitlines()))
        assert all((row["unit_code"], row["zone"]) == (f"UP_{row['plant'].upper()}_1", "NORD") for row in orders)
        return orders

    def cleared_mw(self, gate, prices):
        traded_mw = {name: np.zeros(24) for name in FLEET}
        for row in self.orders(gate):
            sign, period = 1 if row["side"] == "sell" else -1, int(row["period"]) - 1
            if sign * (prices[period] - float(row["price_eur_mwh"])) >= 0:
                traded_mw[row["plant"]][period] += sign * float(row["quantity_mw"])
        return traded_mw

    def book(self, traded_mw):
        for name in FLEET:
            self.position_mw[name] += traded_mw[name]

    def report(self, name, market, traded_mw, prices):
        self.ingest(
            TRADES, [f"{name},{market},{DAY},{at + 1},60,{mw:.3f},{prices[at]}" for at, mw in enumerate(traded_mw)]
        )

    def battery_level_mwh(self):
        sold_mw = self.position_mw["battery"]
        return np.cumsum(0.9 * (-sold_mw).clip(0) - sold_mw.clip(0))

    def assert_deliverable(self, out_from=24):
        unit, sold_mw = self.home.plant("ccgt").units[0], self.position_mw["ccgt"].round(2)  # it has two alike
        assert all(any(on * unit.min_power_mw <= mw <= on * unit.max_power_mw for on in range(3)) for mw in sold_mw)
        assert not sold_mw[out_from:].any()
        assert -0.01 <= self.battery_level_mwh().min() <= self.battery_level_mwh().max() <= 100.01

    def assert_offers_fit(self, session, out_from=24):
        most_mw = np.where(
            np.arange(24) < out_from, 2 * self.home.plant("ccgt").units[0].max_power_mw * 0.94, 0
        )  # 6 % is reserve
        for row in self.orders(f"MSD{session}"):
            period = int(row["period"]) - 1
            assert self.position_mw["ccgt"][period] + float(row["quantity_mw"]) <= most_mw[period] + 0.001


@pytest.fixture
def desk(tmp_path, monkeypatch):
    home = small_home(tmp_path / "home")
    as_if_real(home)
    text = shipped_plant("battery").decode().replace("nightly = false", "nightly = true")
    home.plant_path("battery").write_text(f'unit_code = "UP_BATTERY_1"\n{text}')
    code = home.plant("ccgt").unit_code
    edit_plant(home, "ccgt", f'unit_code = "{code}"', f'unit_code = "UP_CCGT_1"\nearlier_unit_codes = ["{code}"]')
    for path in home.lake.root.glob("dam_prices/2019-03.parquet"):
        stored = read_parquet(path)
        write_parquet(path, stored.filter(pc.field("day") < DAY))
    monkeypatch.setattr("bidtree.sources.dataset_fetch.now_utc", lambda: calendar.now_utc())
    monkeypatch.setattr(GmeClient, "quotas", [Quota(1000, 60)])
    monkeypatch.setattr(calendar, "now_utc", lambda: clock_utc(DAY - ONE_DAY, 4))
    with serving(Exchange()) as gme, webhook() as (hook, alerts):
        secrets = {"BIDTREE_GME_LOGIN": ACCOUNT, "BIDTREE_GME_PASSWORD": SECRET, "BIDTREE_GME_URL": gme}
        variables = environment(home, BIDTREE_WEBHOOK_URL=hook, **secrets)
        with mock.patch.dict(os.environ, variables, clear=True), open_instance(home) as instance:
            desk = Desk(home, monkeypatch, instance)
            desk.told = lambda: [(each["event"], each["plant"], each["gate"]) for each in alerts if each["gate"]]
            yield desk


@pytest.mark.slow
def test_a_fleet_goes_through_every_gate_with_a_rejected_purchase_and_a_trip(desk):
    home, eve = desk.home, DAY - ONE_DAY
    for name in FLEET:
        desk.run("plan", "--plant", name, "--day", DAY)
        assert "version 1 was sent to MGP" in desk.run("sent", "--plant", name, "--day", DAY)
    on_dam = desk.cleared_mw(DAM, PRICES[DAM])

    desk.at(12.5, eve)
    assert desk.gates("ccgt")["MSD1"].status == "waiting"
    on_dam["battery"][np.flatnonzero(on_dam["battery"] < 0)[0]] = 0  # the first purchase is rejected
    desk.report("battery", DAM, on_dam["battery"], PRICES[DAM])
    desk.book(on_dam)
    assert desk.battery_level_mwh().min() < -1

    desk.at(13, eve)
    assert "Next gate: MI-A1" in desk.run("status")
    assert "asm-offers.csv" not in (home.reports / "index.html").read_text() + home.report_path("ccgt", DAY).read_text()
    desk.assert_offers_fit(1)
    for market, results_h, next_h in (("MI-A1", 15.5, 20), ("MI-A2", 22.5, 23.5)):
        desk.book(desk.cleared_mw(market, PRICES[market]))
        desk.assert_deliverable()
        desk.at(results_h, eve)
        desk.assert_offers_fit(1)
        assert np.allclose(desk.gates("ccgt")["MSD1"].replan.planned_dam_mw(), desk.position_mw["ccgt"], atol=0.01)
        desk.at(next_h, eve)
    assert desk.orders("XBID") == []
    assert [alert for alert in desk.told() if alert[0] == "no_bid"] == []

    desk.at(0.5)
    desk.no_calls_until(8)
    desk.at(6.2)
    assert desk.gates("ccgt")["MSD2"].file
    with home.plant_path("ccgt").open("a") as file:
        for unit in home.plant("ccgt").units:
            file.write(f'\n[[restrictions]]\nunit = "{unit.name}"\nkind = "trip"\n')
            file.write(f'start = "{DAY}T06:00"\nend = "{DAY + ONE_DAY}T12:00"\n')
    assert (desk.gates("ccgt")["MSD2"].status, desk.gates("ccgt")["MSD2"].file) == ("out_of_date", None)
    desk.run("status", "--plant", "ccgt")
    assert "MSD2-orders" not in (home.reports / "index.html").read_text()
    desk.at(6.3)
    assert ("changed", "ccgt", "XBID") in desk.told()
    assert desk.orders("MSD2") == []
    assert [row["period"] for row in desk.orders("XBID")] == ["9", "10", "11", "12"]
    desk.at(7.1)  # too late for period 9
    assert [row["period"] for row in desk.orders("XBID")] == ["10", "11", "12"]
    assert desk.told().count(("changed", "ccgt", "XBID")) == 1
    on_xbid = desk.cleared_mw("XBID", PRICES[DAM] + 200)
    assert np.allclose(on_xbid["ccgt"][9:12], -desk.position_mw["ccgt"][9:12])
    desk.report("ccgt", "XBID", on_xbid["ccgt"], PRICES[DAM] + 20)
    desk.book(on_xbid)

    desk.at(8.1)
    assert desk.orders("XBID") == []
    desk.book(desk.cleared_mw("MI-A3", PRICES["MI-A3"]))
    desk.assert_deliverable(out_from=9)
    desk.at(10.5)
    assert desk.orders("XBID") == []
    assert desk.gates("ccgt")["MSD3"].status == "degraded"  # the running session's calls are not in
    desk.no_calls_until(16)
    desk.at(15.5)
    assert desk.gates("ccgt")["MSD3"].status == "ready"
    desk.assert_offers_fit(3, out_from=6)
    desk.at(23.9)
    assert (desk.gates("ccgt"), desk.gates("battery")) == ({}, {})
    assert rows(home, "SELECT count(*) FROM runs WHERE status <> 'succeeded'") == [(0,)]
    assert rows(home, "SELECT DISTINCT market FROM intraday_prices ORDER BY 1") == [(market,) for market in AUCTIONS]


@pytest.mark.slow
def test_a_missing_or_changed_decision_is_told_once_and_what_was_sent_stays_in_force(desk, monkeypatch):
    home, eve, day = desk.home, DAY - ONE_DAY, ("--plant", "ccgt", "--day", DAY)
    monkeypatch.delenv("BIDTREE_GME_LOGIN")
    desk.run("plan", *day)
    desk.run("sent", *day)
    edit_plant(home, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 9")
    desk.run("plan", *day)
    assert "Since version 1, which was sent: SUBMIT AGAIN" in desk.run("status")
    desk.at(11, eve)
    desk.at(11.1, eve)
    assert desk.told() == [("changed", "ccgt", DAM)]
    desk.run("sent", *day, "--version", 3, fails=True)

    desk.at(14.5, eve)
    desk.at(14.6, eve)
    assert desk.told().count(("no_bid", "ccgt", "MI-A1")) == 1
    (plant,) = json.loads(desk.run("status", "--plant", "ccgt", "--json", fails=True))["plants"]
    assert (plant["version"], versions_shown(home, "ccgt", DAY)) == (1, {1})
    (trading,) = plant["trading"]
    assert (trading["position_mw"], trading["awaited"]) == (None, [DAM])
    assert [(gate["gate"], gate["status"]) for gate in trading["gates"]] == [("MI-A1", "waiting"), ("MSD1", "waiting")]
    desk.run("replan", *day, "--market", "MI-A1", fails=True)

    edit_plant(home, "ccgt", "nightly = true", "nightly = true\nreplans = false")
    desk.run("sent", *day, "--nothing")
    desk.tick()
    assert desk.gates("ccgt")["MI-A1"].replan is None
    edit_plant(home, "ccgt", "replans = false", "")
    assert "Orders for MI-A1, version 1" in desk.run("replan", *day)
    (path := desk.gates("ccgt")["MI-A1"].file).write_text("")
    with socket.create_server(("127.0.0.1", 0)) as listener, serving_pages(home, listener, print):
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/bids"
        assert httpx.get(f"{url}/ccgt/{path.name}", trust_env=False, timeout=60).status_code == 409
        desk.tick()
        fleets = httpx.get(f"{url}/fleet-{DAY}-MI-A1-orders.csv", trust_env=False, timeout=60)
    assert (fleets.text, version_in_csv(path)) == (path.read_text(), 1)


@pytest.mark.slow
def test_a_past_days_trip_gets_its_list_and_the_months_end_follows_the_meters(planned):
    day = ("--plant", "ccgt", "--day", DAY)
    assert "has trades or metered output" in bidtree(planned, "month-end", fails=True).stderr

    def ingest(header, row):
        (path := planned.root / "own.csv").write_text("\n".join([header, *map(row, range(1, 25))]))
        bidtree(planned, "ingest", path)

    ingest(TRADES, lambda hour: f"ccgt,MGP,{DAY},{hour},60,{100 * (hour > 6)},70")
    with planned.plant_path("ccgt").open("a") as file:
        for unit in planned.plant("ccgt").units:
            file.write(f'\n[[restrictions]]\nunit = "{unit.name}"\nkind = "trip"\n')
            file.write(f'start = "{DAY}T15:00"\nend = "{DAY + ONE_DAY}T12:00"\n')
    assert "Orders for XBID" in bidtree(planned, "replan", *day, "--session", 3).stdout
    orders = csv.DictReader((planned.bids / f"fleet-{DAY}-XBID-orders.csv").read_text().splitlines())
    assert [(row["period"], row["side"], row["quantity_mw"]) for row in orders] == [
        (str(period), "buy", "100.0") for period in range(18, 25)
    ]
    assert "Left out: ccgt" in bidtree(planned, "month-end").stdout
    ingest("plant,day,hour,metered_output_mw", lambda hour: f"ccgt,{DAY},{hour},{100 * (6 < hour < 16)}")
    for view in ("month_end", "fleet_month_end"):
        assert rows(planned, f"SELECT days, revenue_eur, imbalance_mwh FROM {view}") == [(1, 1800 * 70, 900)]
    assert "The fleet earned" in (planned.reports / "month-end.html").read_text()
    planned.lake.day_path("statements", "ccgt", DAY).unlink()  # as the remedy for a damaged one says
    assert piped_sql(planned, "SELECT days FROM month_end") == [{"days": "1"}]


@pytest.mark.slow
def test_tomorrows_bid_follows_todays_position_up_to_its_gate(desk, monkeypatch):
    home, tomorrow = desk.home, DAY + ONE_DAY
    monkeypatch.delenv("BIDTREE_GME_LOGIN")
    edit_plant(home, "battery", "# intraday = true", "intraday = false")
    desk.run("plan", "--plant", "battery", "--day", DAY)
    desk.at(4)
    desk.run("plan", "--plant", "battery", "--day", tomorrow)
    desk.report("battery", DAM, [-50] + [0] * 23, PRICES[DAM])
    for hour, version, level_mwh in ((10, 1, 0), (11, 2, 45), (11.5, 2, 45)):
        desk.at(hour)
        plan = plan_in_force(home.lake, "battery", tomorrow)
        assert (plan.number, plan.problem().plant.stores[0].initial_mwh) == pytest.approx(
            (version, level_mwh), abs=0.01
        )
