from datetime import timedelta

import httpx
import pytest

from bidtree.market.calendar import day_of, days_between, now_utc
from bidtree.sources.replies import Replies
from bidtree.sources.terna.terna_api import GENERATION
from tests.sources.helpers import DAY, offer, offers_xml, stored, taken

TODAY = day_of(now_utc())
NEXT = DAY + timedelta(days=1)


def ago(days):
    return TODAY - timedelta(days=days)


def asked_days(service, name):
    return [day for asked, first, last in service.asked if asked == name for day in days_between(first, last)]


def night(service):
    service.asked.clear()
    return service.fetch(ago(9), TODAY, catch_up=True, time_limit_s=1200)


def test_a_night_asks_for_what_the_last_month_lacks_and_for_no_more(home, gme):
    taken(home, offers_xml(*(offer(day) for day in days_between(ago(29), ago(12)))))
    gme.published_of = {"MB offers": ago(98)}
    assert night(gme) == []
    assert asked_days(gme, "MSD offers") == [ago(days) for days in (9, 8, 7, 31, 30, 11, 10)]
    assert asked_days(gme, "MB offers") == days_between(ago(100), ago(96))  # two that are not published end it
    assert sorted(set(stored(home, "dam_prices")["day"])) == days_between(ago(31), TODAY)
    gme.published_of = {"MB offers": ago(96)}
    assert night(gme) == []
    assert (asked_days(gme, "MSD offers"), asked_days(gme, "MB offers")) == ([], days_between(ago(97), ago(94)))


def test_days_that_were_never_published_hide_no_later_one(home, gme):
    taken(home, offers_xml(*(offer(day) for day in days_between(ago(27), ago(7)))))
    gme.published_of = {"MSD offers": ago(40), "MB offers": ago(200)}
    assert night(gme) == []
    assert asked_days(gme, "MSD offers") == days_between(ago(31), ago(28))


def test_catching_up_stops_after_five_minutes_and_is_no_failure(gme):
    gme.published_of, answer = {"MB offers": ago(200)}, gme.answer

    def slowly(*request):
        gme.now_s += 50
        return answer(*request)

    gme.answer = slowly
    assert night(gme) == []
    assert 300 + 300 <= gme.now_s <= 300 + 350  # the night's own six calls come first
    assert any("the next fetch resumes here" in note for note in gme.notes)


def test_a_days_offers_may_take_a_quarter_of_an_hour(gme, monkeypatch):
    timeouts_s, send = {}, httpx.Client.send

    def watched(client, request, **options):
        timeouts_s[b"Offers" in request.content] = request.extensions["timeout"]["read"]
        return send(client, request, **options)

    monkeypatch.setattr(httpx.Client, "send", watched)
    assert gme.fetch(time_limit_s=1200) == []
    assert timeouts_s == {False: 120, True: 900}


@pytest.mark.parametrize(
    ("lacks", "words"),
    [
        (lambda record: record["date"] >= f"{NEXT} 15", "has only part of"),
        (lambda record: record["date"].startswith(f"{NEXT} 03"), "has only part of"),
        (lambda record: record["date"] >= str(NEXT) and record.get("bidding_zone") == "Sicily", "has only part of"),
        (lambda record: record["date"] >= str(NEXT), "lacks"),
    ],
    ids=["the evening", "an hour", "a zone", "the day"],
)
def test_a_day_of_ternas_is_done_only_when_it_is_whole(home, terna, lacks, words):
    terna.zones, terna.lacks = ("North", "Sicily"), lacks
    assert terna.fetch(DAY, NEXT) == []
    assert f"the reply {words} {NEXT}: to be asked for again" in terna.notes
    terna.asked.clear()
    assert terna.fetch(DAY, NEXT) == []  # alone in its reply, the day is still not whole
    terna.lacks = lambda record: False
    assert terna.fetch(DAY, NEXT) + terna.fetch(DAY, NEXT) == []
    assert asked_days(terna, "total-load") == [NEXT, NEXT]
    assert len(stored(home, "zonal_load")) == 2 * 2 * 24


def test_a_partial_day_that_is_marked_as_done_is_asked_for_again(home, terna):
    terna.lacks = lambda record: record["date"] >= f"{DAY} 15"
    terna.fetch()
    Replies(home, "Terna", GENERATION).mark(f".kept/{DAY}")
    terna.lacks = lambda record: False
    assert terna.fetch() == []
    assert len(stored(home, "generation")) == 24


def test_a_reply_of_gmes_that_lacks_its_last_day_says_so(gme):
    gme.published = DAY
    gme.fetch(DAY, NEXT)
    assert f"the reply lacks {NEXT}: to be asked for again" in gme.notes
