"""GME's API: MGP prices, MGP-GAS trading and the MSD's public offers."""

import base64
import io
import math
import re
import zipfile
import zlib
from datetime import date

from bidtree.market.calendar import ONE_DAY
from bidtree.market.rules import PUBLIC_OFFERS_DELAY_DAYS, QUARTER_HOURS_FROM
from bidtree.sources.api_client import Client, Dataset, Reply, RequestError

# A request that starts before the quarter-hours did gives nothing but hourly prices, so ranges split there.
PRICES = Dataset("prices", window_days=60, delay_days=-1, final_after_days=-1, splits=(QUARTER_HOURS_FROM,))
GAS = Dataset("gas", window_days=59, delay_days=0, final_after_days=1, skips_days=True)
OFFERS = Dataset("offers", window_days=1, delay_days=PUBLIC_OFFERS_DELAY_DAYS, final_after_days=0)
_NAMES = {
    PRICES: ("MGP", "ME_ZonalPrices"),
    GAS: ("MGP-GAS", "GAS_ContinuousTrading"),
    OFFERS: ("MSD", "Offers_PublicDomain"),
}
_NOTHING_YET = re.compile(r"no (data|result|record)|not (yet )?(found|available|published)|nessun", re.IGNORECASE)


class GmeClient(Client):
    name = "GME"
    variables = ("BIDTREE_GME_LOGIN", "BIDTREE_GME_PASSWORD")
    url_variable = "BIDTREE_GME_URL"
    url = "https://api.mercatoelettrico.org/request/api/v1/"
    pace = (10, 61.0)
    datasets = (PRICES, GAS, OFFERS)  # what a bid needs most comes first

    def download(self, dataset: Dataset, first: date, last: date) -> bytes | None:
        segment, data_name = _NAMES[dataset]
        attributes = {"GranularityType": "PT15"} if dataset == PRICES and first >= QUARTER_HOURS_FROM else {}
        start = first - ONE_DAY if dataset == GAS else first  # a gas day is traded the day before
        request = {
            "Platform": "PublicMarketResults",
            "Segment": segment,
            "DataName": data_name,
            "IntervalStart": f"{start:%Y%m%d}",
            "IntervalEnd": f"{last:%Y%m%d}",
            "Attributes": attributes,
        }
        reply = self._authorised("POST", "RequestData", json=request)
        fields = reply.fields
        if reply.status not in (200, 204) or (reply.content and not {"contentresponse", "resultrequest"} & set(fields)):
            raise RequestError(f"answered {self._quoted(reply.text)}")
        if content := fields.get("contentresponse"):
            return None if _is_empty(str(content)) else reply.content
        if (reason := fields.get("resultrequest")) and not _NOTHING_YET.search(str(reason)):
            raise RequestError(f"refused the request: {self._quoted(reason)}")
        return None

    def _log_in(self) -> tuple[str, float]:
        reply = self._send("POST", "Auth", json={"Login": self._account, "Password": self._secret})
        if not (token := reply.fields.get("token")) or reply.fields.get("success") is False:
            raise self._refused_account(reply.fields.get("reason") or f"{reply.status} {reply.reason}")
        return str(token), math.inf  # its life is not documented: a 401 tells

    def _throttle_s(self, reply: Reply) -> float | None:
        if reply.status != 429:
            return None
        asked = reply.headers.get("Retry-After", "")
        return max(1.0, float(asked)) if asked.isdecimal() else 60.0  # refused calls count against the quota too


def _is_empty(content: str) -> bool:
    """Whether the zip holds nothing but an empty list. A damaged one is left for the reader to refuse."""
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(content))) as archive:
            return all(
                entry.file_size < 20 and archive.read(entry).strip(b"\xef\xbb\xbf[] \r\n") in (b"", b"null")
                for entry in archive.infolist()
            )
    except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return False
