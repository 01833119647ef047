"""GME's API: MGP and intraday prices, MGP-GAS trading and the public offers of the MSD and the MB."""

import base64
import io
import math
import re
import zipfile
import zlib
from dataclasses import replace
from datetime import date

from bidtree.market.calendar import ONE_DAY
from bidtree.market.gates import AUCTIONS, DAM
from bidtree.market.rules import PUBLIC_OFFERS_DELAY_DAYS, QUARTER_HOURS_FROM
from bidtree.sources.api_client import Client, Dataset, Reply, RequestError
from bidtree.sources.call_budget import Quota
from bidtree.store.tables.calls import MB, MSD

# A request that starts before the quarter-hours did gives nothing but hourly prices, so ranges split there.
PRICES = Dataset(
    "prices", window_days=60, delay_days=-1, final_after_days=-1, splits=(QUARTER_HOURS_FROM,), table="dam_prices"
)
GAS = Dataset("gas", window_days=59, delay_days=0, final_after_days=1, skips_days=True)
OFFERS = Dataset(
    "offers", window_days=1, delay_days=PUBLIC_OFFERS_DELAY_DAYS, final_after_days=0, timeout_s=900.0, market=MSD
)
MB_OFFERS = replace(OFFERS, name="mb_offers", delay_days=31, catch_up_days=100, market=MB)
_INTRADAY = replace(PRICES, splits=(), table="intraday_prices")
AUCTION_PRICES = {
    DAM: PRICES,
    "MI-A1": replace(_INTRADAY, name="mi_a1_prices", market="MI-A1"),
    "MI-A2": replace(_INTRADAY, name="mi_a2_prices", market="MI-A2"),
    "MI-A3": replace(_INTRADAY, name="mi_a3_prices", market="MI-A3", delay_days=0, final_after_days=0),
}
_NAMES = {
    **{dataset: (market, "ME_ZonalPrices") for market, dataset in AUCTION_PRICES.items()},
    GAS: ("MGP-GAS", "GAS_ContinuousTrading"),
    OFFERS: (MSD, "Offers_PublicDomain"),
    MB_OFFERS: (MB, "Offers_PublicDomain"),
}
_LONGEST_REFUSAL_BYTES = 2000
_NOTHING_YET = re.compile(r"no (data|result|record)|not (yet )?(found|available|published)|nessun", re.IGNORECASE)
# GME's guide gives no error texts. These are the names of its quotas, and the usual words for them.
_OVER_QUOTA = re.compile(
    r"quota|max\w*(connections|data)|too many (requests|calls|conn)|troppe|rate.?limit|per (minute|hour)|al minuto",
    re.IGNORECASE,
)
# Any other limit counts as a quota too, except one on a request's days, which no wait would lift.
_OVER_A_LIMIT = re.compile(
    r"(?!.*(interval|range|\bdates?\b))(?=.*limit)(?=.*(exceeded|reached|superat|raggiunt))", re.IGNORECASE
)


class GmeClient(Client):
    name = "GME"
    variables = ("BIDTREE_GME_LOGIN", "BIDTREE_GME_PASSWORD")
    url_variable = "BIDTREE_GME_URL"
    url = "https://api.mercatoelettrico.org/request/api/v1/"
    quotas = (Quota(10, 61.0, reserved=2), Quota(100, 3601.0, reserved=30))
    # What a bid needs most comes first.
    datasets = (PRICES, GAS, OFFERS, MB_OFFERS, *(AUCTION_PRICES[market] for market in AUCTIONS))
    _refusals = 0  # in a row

    def _download(self, dataset: Dataset, first: date, last: date) -> bytes | None:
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
        reply = self._authorised("POST", "RequestData", json=request, timeout_s=dataset.timeout_s)
        fields = reply.fields
        if reply.status not in (200, 204) or (reply.content and not {"contentresponse", "resultrequest"} & set(fields)):
            raise RequestError(f"answered {self._redacted(reply.text)}")
        if content := fields.get("contentresponse"):
            return None if _is_empty(str(content)) else reply.content
        if (reason := fields.get("resultrequest")) and not _NOTHING_YET.search(str(reason)):
            raise RequestError(f"refused the request: {self._redacted(reason)}")
        return None

    def _log_in(self) -> tuple[str, float]:
        reply = self._send("POST", "Auth", json={"Login": self._account, "Password": self._secret})
        if not (token := reply.fields.get("token")) or reply.fields.get("success") is False:
            raise self._login_error(reply.fields.get("reason") or f"{reply.status} {reply.reason}")
        return str(token), math.inf  # its life is not documented: a 401 tells

    def _quota_wait_s(self, reply: Reply) -> float | None:
        self._refusals = self._refusals + 1 if _is_over_quota(reply) else 0
        if not self._refusals:
            return None
        asked = reply.headers.get("Retry-After", "")
        # Refused calls count against the quota too, so asking each minute could keep it spent.
        return max(1.0, float(asked)) if asked.isdecimal() else min(30.0 * 2**self._refusals, 960.0)


def _is_over_quota(reply: Reply) -> bool:
    if reply.status != 200 or len(reply.content) > _LONGEST_REFUSAL_BYTES:
        return reply.status == 429
    reason = f"{reply.fields.get('resultrequest')} {reply.fields.get('reason')}"
    return bool(_OVER_QUOTA.search(reason) or _OVER_A_LIMIT.match(reason))


def _is_empty(content: str) -> bool:
    """Tells whether the zip holds nothing but an empty list. A damaged one is left for the reader to refuse."""
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(content))) as archive:
            return all(
                entry.file_size < 20 and archive.read(entry).strip(b"\xef\xbb\xbf[] \r\n") in (b"", b"null")
                for entry in archive.infolist()
            )
    except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return False
