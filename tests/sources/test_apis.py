import base64
import logging
from datetime import date, timedelta
from itertools import pairwise

import pytest

from bidtree.market.calendar import day_of, now_utc
from bidtree.sources.ingest import ingest
from resources.gme import GmeResource
from resources.terna import TernaResource
from tests.sources.helpers import AUTUMN, DAY, stored, zipped
from tests.sources.servers import DROP, Gme


def content(archive):
    return 200, {"contentResponse": base64.b64encode(archive).decode()}


@pytest.mark.parametrize("key", [str, Gme.key])
def test_gme_splits_at_the_first_quarter_hours_and_never_asks_twice(home, gme, key):
    gme.key, first, last = key, date(2025, 9, 30), date(2025, 10, 1)
    assert gme.fetch(first, last) == []
    assert stored(home, "dam_prices").groupby("day")["price_eur_mwh"].max().to_dict() == {first: 24.5, last: 96.5}
    assert stored(home, "gas_prices", day=first)["price_eur_mwh"].tolist() == [31.25]
    assert stored(home, "asm_accepted")[["day", "market"]].to_numpy().tolist() == [[first, "MSD+MB"], [last, "MSD+MB"]]
    calls = len(gme.calls_s)
    assert gme.fetch(first, last) == []
    assert len(gme.calls_s) == calls
    assert [outcome.error for outcome in ingest(home, [home.root / "raw"])] == [None] * 7


def test_a_day_not_yet_published_is_asked_for_again(home, gme):
    gme.published, later = DAY, DAY + timedelta(days=1)
    assert gme.fetch(DAY, later) == []
    assert stored(home, "asm_days")["day"].tolist() == [DAY]
    gme.published, gme.asked = later, []
    assert gme.fetch(DAY, later) == []
    assert [asked for asked in gme.asked if "GAS" not in asked[0]] == [
        ("ME_ZonalPrices", later, later),
        ("MSD offers", later, later),
        ("MB offers", later, later),
    ]


def test_offers_are_not_asked_for_before_their_week_is_up(gme):
    today = day_of(now_utc())
    gme.fetch(today - timedelta(days=7), today)
    assert [first for name, first, _ in gme.asked if name.endswith("offers")] == [today - timedelta(days=7)]


@pytest.mark.parametrize(
    ("faults", "waited_s", "logins"),
    [([(401, "")], 0, 2), ([(429, "", [("Retry-After", "7")])], 7, 1), ([(429, "")], 60, 1), ([(502, ""), DROP], 6, 1)],
)
def test_gme_faults_that_pass(home, gme, faults, waited_s, logins):
    gme.faults = list(faults)
    assert gme.fetch() == []
    assert (len(stored(home, "dam_prices")), gme.now_s, gme.logins) == (24, waited_s, logins)


@pytest.mark.parametrize(
    ("faults", "error"),
    [
        ([(429, "")] * 5, "over its quota"),
        ([(429, "", [("Retry-After", "3600")])], "over its quota"),
        ([(401, "")] * 2, "refused a token"),
        ([(200, {"ResultRequest": "Unknown segment", "ContentResponse": None})], "Unknown segment"),
        ([(200, {"ResultRequest": "Date range limit exceeded"})], "range limit"),
        ([(200, "<html>Maintenance</html>")], "Maintenance"),
        ([content(b"PK\x03\x04 cut")], "damaged zip"),
        ([content(zipped({"data.json": "[]"}))], None),
        ([(200, {"resultRequest": "No data found"})], None),
    ],
)
def test_after_any_other_fault_the_next_fetch_resumes(home, gme, faults, error):
    gme.faults = list(faults)
    errors = gme.fetch(time_limit_s=300)
    assert [error in found for found in errors] == [True] * bool(error)
    assert gme.now_s < 300
    assert stored(home, "dam_prices").empty
    assert gme.fetch() == []
    assert len(stored(home, "dam_prices")) == 24


def test_a_reply_that_was_kept_but_not_ingested_is_not_fetched_again(home, gme, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("bidtree.sources.replies.ingest", die)
        with pytest.raises(KeyboardInterrupt):
            gme.fetch()
    assert gme.fetch() == []
    assert (len(stored(home, "dam_prices")), [name for name, *_ in gme.asked].count("ME_ZonalPrices")) == (24, 1)


def test_terna_in_windows_of_sixty_days_with_a_token_that_expires(home, terna):
    terna.life_s, terna.faults, first = 20, [(403, "Developer Over Qps")] * 8, AUTUMN - timedelta(days=60)
    assert terna.fetch(first, AUTUMN) == []
    assert terna.asked[:2] == [("total-load", first, AUTUMN - timedelta(days=1)), ("total-load", AUTUMN, AUTUMN)]
    assert stored(home, "zonal_load", day=AUTUMN)["load_mw"].tolist() == [9000.125] * 25
    assert stored(home, "generation")["power_mw"].tolist() == [1250] * (61 * 24 + 1)
    assert all(late - early > 1 for early, late in pairwise(terna.calls_s))
    assert (terna.logins, len(terna.calls_s)) == (2, 2 + 8 + 4)  # renewed before any 401


@pytest.mark.parametrize(
    ("fault", "rows", "error"),
    [
        ((403, "<h1>Developer Over Qps</h1>"), 24, None),
        ((403, "", [], "Developer Over Qps"), 24, None),
        ((403, "Forbidden"), 24, None),
        ((500, {"result": {"status": "ERROR"}}), 24, None),
        ((200, ""), 0, None),
        ((200, {"result": {"status": "Completed"}, "total_load": []}), 0, None),
        ((406, {"result": {"status": "ERROR", "messagge": "Bad date"}}), 0, "Bad date"),
        ((403, "", [], "Developer Over Rate"), 0, "today's quota"),
    ],
)
def test_terna_faults(home, terna, fault, rows, error):
    terna.faults = [fault]
    assert [error in found for found in terna.fetch()] == [True] * bool(error)
    assert len(stored(home, "zonal_load")) == rows
    assert stored(home, "generation").empty == (error == "today's quota")


def test_recent_generation_is_read_again_since_it_is_revised(terna):
    day = day_of(now_utc()) - timedelta(days=5)
    assert terna.fetch(day) + terna.fetch(day) == []
    assert [name for name, *_ in terna.asked] == ["total-load", "actual-generation", "actual-generation"]


@pytest.mark.parametrize(("name", "resource"), [("gme", GmeResource), ("terna", TernaResource)])
def test_secrets_reach_no_message_and_without_them_there_is_no_call(home, request, monkeypatch, caplog, name, resource):
    service, variable = request.getfixturevalue(name), resource.client.variables[1]
    monkeypatch.delenv(variable)
    assert (resource().configured, resource().fetch(home, DAY, DAY), service.calls_s) == (False, [], [])
    monkeypatch.setenv(variable, 'hush hush&"1')
    caplog.set_level(logging.DEBUG)
    (outcome,) = resource().fetch(home, DAY, DAY)
    assert "refused the login" in outcome.error
    assert variable in outcome.error
    assert "hush" not in f"{outcome} {resource()!r} {caplog.text}"


def test_the_address_must_be_https_or_loopback(gme, monkeypatch):
    monkeypatch.setenv("BIDTREE_GME_URL", "ftp://127.0.0.1/")
    assert "must start with https://" in gme.fetch()[0]


def test_intraday_prices_are_fetched_once_if_a_plant_trades_intraday(home, gme):
    path = home.plant_path("ccgt")
    path.write_text(path.read_text().replace("intraday = false", "intraday = true"))
    assert gme.fetch() == []
    counts = stored(home, "intraday_prices", zone="NORD").groupby("market").size().to_dict()
    assert counts == {"MI-A1": 24, "MI-A2": 24, "MI-A3": 12}
    gme.asked.clear()
    assert (gme.fetch(), [name for name, *_ in gme.asked if "Zonal" in name]) == ([], [])
