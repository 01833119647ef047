import pytest

from bidtree.market import calendar
from bidtree.store.home import init_home
from tests.toy import DAY


@pytest.fixture
def clock(monkeypatch):
    """Sets the time on the day before DAY, which is then tomorrow."""

    def set_clock(hour, minute=0):
        moment = calendar.clock_utc(DAY - calendar.ONE_DAY, hour).replace(minute=minute)
        monkeypatch.setattr(calendar, "now_utc", lambda: moment)

    set_clock(9)
    return set_clock


@pytest.fixture
def home(tmp_path, monkeypatch, clock):
    monkeypatch.setenv("BIDTREE_HOME", str(tmp_path))
    monkeypatch.delenv("BIDTREE_WEBHOOK_URL", raising=False)
    return init_home("toy")
