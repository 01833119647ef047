import os
import socket
import socketserver
import threading
from contextlib import contextmanager

import httpx
import pytest

from bidtree.sources.http_client import FAILURES, http_client, proxy_for
from resources.webhook import URL_VARIABLE, notify
from tests.sources.helpers import stored

AWKWARD = {
    "NO_PROXY": "localhost,[::1],fd00::/8,*.corp.example",
    "ALL_PROXY": "socks4://127.0.0.1:9",
    "SSL_CERT_FILE": "no-such-bundle.pem",
}


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for variable in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_")]:
        monkeypatch.delenv(variable)


@contextmanager
def socks_proxy(manner="works"):
    """It connects to nothing: it notes the name that was asked for, and answers as that server would."""
    names = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            read, write = self.rfile.read, self.wfile.write
            read(read(2)[1])
            if manner == "stalls":
                read()
                return
            write(b"HTTP/1.1 400 Bad Request\r\n\r\n" if manner == "garbles" else b"\x05\x00")
            if manner != "garbles":
                names.append(read(read(5)[4] + 2)[:-2].decode())
                write(bytes([5, 0 if manner == "works" else 5, 0, 1]) + bytes(6))
            if manner == "works":
                self.request.recv(65_536)
                write(b"HTTP/1.1 204 No Content\r\n\r\n")
                self.request.shutdown(socket.SHUT_WR)
                read()

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}", names
        finally:
            server.shutdown()


def warnings_of_webhook(monkeypatch):
    warnings = []
    monkeypatch.setenv(URL_VARIABLE, "http://hooks.invalid/hush")
    notify("failed", {"job": "daily"}, "no prices", warnings.append)
    return warnings


@pytest.mark.parametrize(
    ("no_proxy", "url", "is_direct"),
    [
        ("::1,[::1],fd00::/8", "https://api.example.org", False),
        ("fd00::/8", "http://[fd00::7]:8000", True),
        ("[fd00::7]:8000", "http://[fd00::7]:8000", True),
        ("192.0.2.0/24", "http://192.0.2.9", True),
        ("192.0.2.0/29", "http://192.0.2.9", False),
        ("a.test, .Example.org", "https://api.example.org", True),
        ("*.example.org", "https://api.example.org", True),
        ("example.org:443", "https://api.example.org", True),
        ("example.org:8443,ample.org", "https://api.example.org", False),
        ("*", "https://api.example.org", True),
        ("", "http://localhost:3000", True),
    ],
)
def test_which_addresses_go_past_the_proxy(monkeypatch, no_proxy, url, is_direct):
    monkeypatch.setenv("ALL_PROXY", "proxy.invalid:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert proxy_for(httpx.URL(url)) == (None if is_direct else httpx.URL("http://proxy.invalid:3128"))


@pytest.mark.parametrize("scheme", ["socks", "socks5", "socks5h"])
def test_the_webhook_goes_through_a_socks_proxy(monkeypatch, scheme):
    with socks_proxy() as (address, names):
        for variable, value in (AWKWARD | {"ALL_PROXY": f"{scheme}://{address}"}).items():
            monkeypatch.setenv(variable, value)
        assert (warnings_of_webhook(monkeypatch), names) == ([], ["hooks.invalid"])


def test_a_proxy_that_cannot_be_used_is_named_but_not_shown(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "socks4://me:hush@127.0.0.1:9")
    (warning,) = warnings_of_webhook(monkeypatch)
    assert "HTTP_PROXY" in warning
    assert "hush" not in warning


def test_settings_that_do_not_concern_an_address_do_not_stop_its_fetch(home, gme, monkeypatch):
    for variable, value in AWKWARD.items():
        monkeypatch.setenv(variable, value)
    assert gme.fetch() == []
    assert len(stored(home, "dam_prices")) == 24


@pytest.mark.parametrize("manner", ["refuses", "garbles"])
def test_a_failing_proxy_is_a_failed_fetch_and_a_missing_bundle_a_note(gme, monkeypatch, manner):
    with socks_proxy(manner) as (address, names):
        settings = AWKWARD | {"HTTPS_PROXY": f"socks5://{address}", "BIDTREE_GME_URL": "https://gme.invalid/"}
        for variable, value in settings.items():
            monkeypatch.setenv(variable, value)
        errors = gme.fetch()
    assert ["keeps failing" in error for error in errors] == [True] * 4  # one for each dataset
    assert set(names) == ({"gme.invalid"} if manner == "refuses" else set())
    assert gme.notes == ["SSL_CERT_FILE is ignored, since no-such-bundle.pem cannot be read: No such file or directory"]


def test_a_stalled_tunnel_times_out(monkeypatch):
    url = httpx.URL("http://hooks.invalid/")
    with socks_proxy("stalls") as (address, _):
        monkeypatch.setenv("ALL_PROXY", f"socks5://{address}")
        with http_client(url, print, timeout=0.2) as client, pytest.raises(FAILURES):
            client.get(url)
