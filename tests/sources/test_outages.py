"""A service that fails for a while, or for one request, or that gives less than was asked."""

import json
from datetime import timedelta

import pytest

from bidtree.market.calendar import day_of, days_between, now_utc
from bidtree.store.parquet import read_parquet, write_parquet
from tests.sources.helpers import DAY, stored

LAST = DAY + timedelta(days=9)
BAD_DAY = DAY + timedelta(days=2)


def failing(service, is_down):
    """`is_down` gets the request's path and body."""
    answer = service.answer

    def answer_or_fail(path, headers, body):
        if not is_down(path, body):
            return answer(path, headers, body)
        service.calls_s.append(service.now_s)
        return 503, "Service unavailable"

    service.answer = answer_or_fail


def covers(day, name):
    def is_down(path, body):
        asked = json.loads(body)
        return asked.get("DataName") == name and asked["IntervalStart"] <= f"{day:%Y%m%d}" <= asked["IntervalEnd"]

    return is_down


def days_of(home, table):
    return sorted(set(stored(home, table)["day"]))


@pytest.mark.parametrize(("name", "table"), [("Offers_PublicDomain", "asm_days"), ("ME_ZonalPrices", "dam_prices")])
def test_a_day_that_always_fails_blocks_no_other(home, gme, name, table):
    failing(gme, covers(BAD_DAY, name))
    errors = gme.fetch(DAY, LAST, time_limit_s=1200)
    assert errors
    assert all(str(BAD_DAY) in error and "503" in error for error in errors)
    for each in ("dam_prices", "asm_days"):
        assert days_of(home, each) == [day for day in days_between(DAY, LAST) if (day, each) != (BAD_DAY, table)]
    assert gme.now_s < 600


@pytest.mark.parametrize("logins_too", [True, False])
def test_an_outage_of_ten_minutes_is_waited_out_within_the_quota(home, gme, logins_too):
    failing(gme, lambda path, _: gme.now_s < 600 and (logins_too or not path.endswith("/Auth")))
    today = day_of(now_utc())
    assert gme.fetch(today - timedelta(days=9), today, time_limit_s=1200) == []
    assert len(days_of(home, "dam_prices")) == 10
    assert len(gme.calls_s) < 70


def test_after_one_run_has_waited_in_vain_the_next_plants_run_does_not(gme):
    failing(gme, lambda *_: True)
    assert all("503" in error for error in gme.fetch(time_limit_s=1200))
    waited_s = gme.now_s
    assert gme.fetch(time_limit_s=1200)
    assert 600 < waited_s < 1200
    assert gme.now_s - waited_s < 120


def test_an_outage_never_takes_more_than_the_time_allowed(terna):
    failing(terna, lambda *_: True)
    assert terna.fetch(time_limit_s=100)
    assert terna.now_s < 100


@pytest.mark.parametrize("reason", ["Quota exceeded: MaxConnectionsPerMinute", "Superato il limite di richieste"])
def test_a_refusal_for_quota_inside_a_200_is_waited_out(home, gme, reason):
    gme.faults = [(200, {"ResultRequest": reason, "ContentResponse": None})]
    assert gme.fetch() == []
    assert (len(stored(home, "dam_prices")), gme.now_s) == (24, 60)


def test_such_a_refusal_of_ternas_is_waited_out(home, terna):
    terna.faults = [(200, {"result": {"status": "ERROR", "message": "Developer Over Qps"}})]
    assert (terna.fetch(), len(stored(home, "zonal_load"))) == ([], 24)


def test_a_day_that_lacks_a_plants_zone_is_asked_for_again(home, gme):
    prices = gme.prices
    gme.prices = lambda day, minutes: (record | {"Zone": "SUD"} for record in prices(day, minutes))
    assert gme.fetch() == []
    assert f"the reply has only part of {DAY}: to be asked for again" in gme.notes
    gme.prices = prices
    assert gme.fetch() + gme.fetch() == []
    assert len(stored(home, "dam_prices", zone="NORD")) == 24
    assert [name for name, *_ in gme.asked].count("ME_ZonalPrices") == 2


def test_a_day_of_load_that_lacks_a_plants_zone_is_asked_for_again(home, terna):
    terna.zones = ("Sicily",)
    assert terna.fetch() == []
    terna.zones = ("North", "Sicily")
    assert (terna.fetch(), len(stored(home, "zonal_load", zone="NORD"))) == ([], 24)


def test_a_day_whose_rows_were_lost_is_asked_for_again(home, gme):
    gme.fetch()
    for table in ("dam_prices", "asm_days"):
        (home.lake.root / table / f"{DAY:%Y-%m}.parquet").unlink()
    assert gme.fetch() == []
    assert (days_of(home, "dam_prices"), days_of(home, "asm_days")) == ([DAY], [DAY])


def test_offers_that_an_earlier_release_misread_are_asked_for_again(home, gme):
    gme.fetch()
    rows = read_parquet(path := home.lake.root / "asm_days" / f"{DAY:%Y-%m}.parquet")
    write_parquet(
        path, rows.set_column(rows.column_names.index("needs_reingesting"), "needs_reingesting", [[True] * 2])
    )
    assert gme.fetch() == []
    assert stored(home, "asm_days")["needs_reingesting"].tolist() == [False]


def test_a_damaged_count_of_calls_is_begun_anew(home, gme):
    (path := home.root / "raw" / "gme" / ".calls").parent.mkdir(parents=True)
    path.write_text("[1.0, 2")
    assert (gme.fetch(), days_of(home, "dam_prices")) == ([], [DAY])
