"""Terna's developer API: total load by zone, and national generation."""

from datetime import date

from bidtree.sources.api_client import Client, Dataset, Reply, RequestError, ServiceError
from bidtree.sources.call_budget import Quota
from bidtree.sources.terna.exports import ZONE_NAMES

LOAD = Dataset("load", window_days=60, delay_days=0, final_after_days=2, table="zonal_load")
# Generation comes late and is revised.
GENERATION = Dataset("generation", window_days=60, delay_days=0, final_after_days=10, table="generation")
_PATHS = {LOAD: "load/v2.0/total-load", GENERATION: "generation/v2.0/actual-generation"}
_TOKEN_LIFE_S = 300.0


class TernaClient(Client):
    name = "Terna"
    variables = ("BIDTREE_TERNA_CLIENT_ID", "BIDTREE_TERNA_CLIENT_SECRET")
    url_variable = "BIDTREE_TERNA_URL"
    url = "https://api.terna.it/"
    quotas = (Quota(1, 1.2), Quota(300, 86_400.0, reserved=40))
    datasets = (LOAD, GENERATION)

    def _download(self, dataset: Dataset, first: date, last: date) -> bytes | None:
        zones = {"biddingZone": list(ZONE_NAMES.values())} if dataset == LOAD else {}
        days = {"dateFrom": f"{first:%d/%m/%Y}", "dateTo": f"{last:%d/%m/%Y}"}
        reply = self._authorised("GET", _PATHS[dataset], params={**days, **zones}, timeout_s=dataset.timeout_s)
        if reply.status in (200, 204) and reply.content.strip() in (b"", b"[]", b"{}"):
            return None
        result = (fields := reply.fields).get("result")
        is_error = isinstance(result, dict) and "ERROR" in (str(value).upper() for value in result.values())
        if reply.status != 200 or not fields or is_error:
            raise RequestError(f"answered {self._redacted(reply.text)}")
        return reply.content if any(isinstance(value, list) and value for value in fields.values()) else None

    def _log_in(self) -> tuple[str, float]:
        form = {"grant_type": "client_credentials", "client_id": self._account, "client_secret": self._secret}
        reply = self._send("POST", "public-api/access-token", data=form)
        if not (token := reply.fields.get("access_token")):
            raise self._login_error(reply.text)
        life = str(reply.fields.get("expires_in"))
        return str(token), float(life) if life.isdecimal() else _TOKEN_LIFE_S

    def _quota_wait_s(self, reply: Reply) -> float | None:
        """Terna says which limit was hit in the status line or the body, usually with 403."""
        words = reply.text.lower()
        if "over rate" in words:
            raise ServiceError("has spent today's quota, which returns at midnight UTC; the next fetch resumes here")
        return 3.0 if "over qps" in words or reply.status == 429 else None
