import shutil

import pytest

from bidtree.sources.fetch import fetch
from bidtree.sources.gme.gme_api import GmeClient
from bidtree.sources.terna.terna_api import TernaClient
from bidtree.store.home import Home, open_home
from tests.sources.helpers import DAY
from tests.sources.servers import ACCOUNT, SECRET, Gme, Terna, serving


@pytest.fixture(scope="session")
def empty_home(tmp_path_factory):
    return open_home(tmp_path_factory.mktemp("empty"))


@pytest.fixture
def home(empty_home, tmp_path):
    """A copy, which is much quicker to make than a new home's warehouse."""
    shutil.copytree(empty_home.root, tmp_path / "home", ignore=shutil.ignore_patterns("*.duckdb"))
    return Home(tmp_path / "home")


def connected(service, client, home, monkeypatch):
    def run(first=DAY, last=None, **options):
        """The errors of a fetch. Its notes are left in `notes`."""
        outcomes = fetch(client, home, first, last or first, clock=service.clock, **options)
        service.notes = [note for outcome in outcomes for note in outcome.notes]
        return [outcome.error for outcome in outcomes if outcome.error]

    with serving(service) as url:
        for variable, value in zip((*client.variables, client.url_variable), (ACCOUNT, SECRET, url), strict=True):
            monkeypatch.setenv(variable, value)
        service.fetch = run
        yield service


@pytest.fixture
def gme(home, monkeypatch):
    """No plant trades intraday, so those prices are not asked for."""
    for path in map(home.plant_path, home.plant_names()):
        path.write_text(path.read_text().replace("[market]\n", "[market]\nintraday = false\n"))
    yield from connected(Gme(), GmeClient, home, monkeypatch)


@pytest.fixture
def terna(home, monkeypatch):
    yield from connected(Terna(), TernaClient, home, monkeypatch)
