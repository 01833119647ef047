import socket
from datetime import timedelta

import httpx
import pytest
from lxml import html

from bidtree.publish.day_outputs import publish
from pipelines.page_server import serving_pages
from tests.desk.conftest import clock, home  # noqa: F401
from tests.desk.helpers import plan
from tests.toy import DAY

EARLIER = DAY - timedelta(3)


@pytest.fixture
def client(home):  # noqa: F811
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    with serving_pages(home, listener, pytest.fail), httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
        client.home = home
        yield client


def test_only_loopback_names_are_answered_on_any_port(client):
    hosts = ("localhost:8001", "127.0.0.1:9", "localhost", "example.com", "localhost.example.com:3001")
    assert [client.get("/toy/", headers={"Host": host}).status_code for host in hosts] == [200, 200, 200, 400, 400]


def test_nothing_is_served_but_the_pages_and_the_bid_files(client):
    plan(client.home)
    (client.home.root / "own.csv").write_text("private")
    assert client.get(f"/bids/toy/toy-{DAY}-bids.xlsx").headers["Cache-Control"] == "no-store"
    paths = ("/plants/toy.toml", "/own.csv", "/bids/%2e%2e/own.csv", "/%2e%2e/own.csv", "/bids/toy/", "/other/")
    replies = [client.get(path, follow_redirects=True) for path in (*paths, "/toy/2001-02-31.html")]
    assert {reply.status_code for reply in replies} == {404}


def test_the_front_page_is_new_each_time_or_fails(client, monkeypatch):
    assert 'data-status="not_run"' in client.get("/").text
    plan(client.home)
    reply = client.get("/index.html")
    assert ('data-status="ready"' in reply.text, reply.headers["Cache-Control"]) == (True, "no-store")
    monkeypatch.setattr("bidtree.desk.pages.write_page", lambda *_, **__: (client.home.root / "gone").read_text())
    reply = client.get("/")
    assert (reply.status_code, "gone" in reply.text, "data-status" in reply.text) == (500, True, False)


def test_a_day_without_files_gets_them_when_they_are_asked_for(client):
    plan(client.home, day=EARLIER, published=False)
    assert client.get(f"/bids/toy/toy-{EARLIER}-dam-bid-steps.csv").text.startswith("plant,day,version")
    assert not client.home.report_path("toy", EARLIER).exists()
    assert "The plan sells" in client.get(f"/toy/{EARLIER}.html").text


def test_the_next_and_previous_days_are_found_when_they_are_asked_for(client):
    plan(client.home, day=EARLIER)
    publish(client.home, "toy", EARLIER)
    written = client.home.report_path("toy", EARLIER).read_bytes()
    before, after = html.fromstring(written).xpath("//a[@rel]/@data-href")
    plan(client.home)
    links = (before, after, f"before-{DAY}")
    found = [client.get(f"/toy/{link}").headers["Location"] for link in links]
    assert found == ["index.html", f"{DAY}.html", f"{EARLIER}.html"]
    assert client.home.report_path("toy", EARLIER).read_bytes() == written
