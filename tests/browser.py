"""Headless Chromium for tests. A conftest.py imports `browser` and `visit`, and a test calls `visit(url)`."""

import shutil
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import pytest

DESKTOP = {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 844}

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@dataclass
class Visit:
    page: Any
    errors: list[str] = field(default_factory=list)  # console errors and uncaught exceptions
    blocked: list[str] = field(default_factory=list)  # requests for anything but the visited file or server


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if (executable := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=executable, args=_FLAGS)
        yield launched
        launched.close()


def open_page(context, url, within=None):
    """Open a file: address, or one on 127.0.0.1, and hold the page to that file, server, or folder `within`."""
    opened, home = Visit(context.new_page()), urlsplit(url)

    def screen(route):
        asked = urlsplit(route.request.url)
        is_near = home.netloc or asked.path == home.path or (within and route.request.url.startswith(within.as_uri()))
        if (asked.scheme, asked.netloc) == (home.scheme, home.netloc) and is_near:
            route.continue_()
        else:
            opened.blocked.append(route.request.url)
            route.abort()

    context.route("**/*", screen)
    opened.page.on("console", lambda message: message.type == "error" and opened.errors.append(message.text))
    opened.page.on("pageerror", lambda error: opened.errors.append(str(error)))
    opened.page.goto(url)
    return opened


@pytest.fixture
def visit(browser):
    contexts = []

    def opened(url, viewport=DESKTOP, within=None):
        contexts.append(browser.new_context(viewport=viewport, service_workers="block"))
        contexts[-1].set_default_timeout(120_000)
        return open_page(contexts[-1], url, within)

    yield opened
    for context in contexts:
        context.close()
