from datetime import timedelta

import dagster as dg
import pytest

from assets.ingestion import ingested_data
from bidtree.sources.call_budget import Quota
from bidtree.sources.gme.gme_api import GmeClient
from bidtree.store.home import open_home
from resources.gme import GmeResource
from resources.terna import TernaResource
from tests.sources.helpers import DAY, offer, offers_xml, stored
from tests.sources.servers import ACCOUNT, SECRET, Gme, serving


@pytest.fixture
def run_ingestion(tmp_path, monkeypatch):
    home = open_home(tmp_path)
    (home.inbox / "offers.xml").write_text(offers_xml(offer(DAY - timedelta(days=200))))
    monkeypatch.setattr("bidtree.sources.inbox._QUIET_S", 0)
    monkeypatch.setattr(GmeClient, "quotas", [Quota(1000, 60)])

    def run(**variables):
        secrets = {"BIDTREE_GME_LOGIN": ACCOUNT, "BIDTREE_GME_PASSWORD": SECRET, "BIDTREE_TERNA_CLIENT_ID": ""}
        for variable, value in (secrets | variables).items():
            monkeypatch.setenv(variable, value)
        resources = {"home": home, "gme": GmeResource(), "terna": TernaResource()}
        result = dg.materialize([ingested_data], resources=resources, partition_key=str(DAY))
        return home, {check.check_name: check for check in result.get_asset_check_evaluations()}["all_read"]

    return run


def test_a_run_catches_up_on_the_month_before_its_day(run_ingestion):
    gme = Gme()
    gme.published_of = {"MSD offers": DAY - timedelta(days=31), "MB offers": DAY - timedelta(days=101)}
    with serving(gme) as url:
        home, all_read = run_ingestion(BIDTREE_GME_URL=url)
    assert all_read.passed
    days = stored(home, "asm_days")
    assert [((DAY - day).days, market) for day, market in days[["day", "market"]].to_numpy()] == [
        (200, "MSD"),
        (101, "MB"),
        (32, "MSD"),
        (31, "MSD"),
    ]


def test_local_files_are_read_whatever_the_proxy_settings(run_ingestion):
    proxies = {"https_proxy": "socks4://127.0.0.1:9", "no_proxy": "[::1],fd00::/8", "SSL_CERT_FILE": "missing.pem"}
    home, all_read = run_ingestion(BIDTREE_GME_URL="https://gme.invalid/", **proxies)
    assert len(stored(home, "asm_accepted")) == 1
    assert not all_read.passed
    assert "HTTPS_PROXY" in str(all_read)
