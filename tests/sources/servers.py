"""Loopback stand-ins for GME's and Terna's APIs, and a clock that only moves when it is told to sleep."""

import base64
import json
import threading
from contextlib import contextmanager
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

from bidtree.market.calendar import ROME, days_between, step_count, step_starts_utc
from bidtree.sources.api_client import Clock
from tests.sources.helpers import offer, offers_xml, zipped

ACCOUNT, SECRET = "operator", 'pa ss&"word'
DROP = "drop the connection"


class Service:
    """`faults` are answered, in order, in place of the next data requests: (status, body[, headers[, reason]])."""

    def __init__(self):
        self.now_s = 0.0
        self.clock = Clock(lambda: self.now_s, self._sleep)
        self.calls_s, self.asked, self.faults = [], [], []
        self.logins, self.published, self.published_of = 0, date.max, {}

    def _sleep(self, seconds):
        self.now_s += seconds

    def answer(self, path, headers, body):
        self.calls_s.append(self.now_s)
        if path.endswith(("/Auth", "/access-token")):
            return self.log_in(body)
        if headers["Authorization"] != f"Bearer token-{self.logins}" or self.is_expired():
            return 401, ""
        return self.faults.pop(0) if self.faults else self.data(path, body)

    def is_expired(self):
        return False

    def days(self, name, first, last):
        assert (last - first).days < 60
        self.asked.append((name, first, last))
        return days_between(first, min(last, self.published_of.get(name, self.published)))


class Gme(Service):
    key = staticmethod(lambda key: key[0].lower() + key[1:])

    def reply(self, **fields):
        return 200, {self.key(key): value for key, value in fields.items()}

    def log_in(self, body):
        if json.loads(body) != {"Login": ACCOUNT, "Password": SECRET}:
            return self.reply(Success=False, Reason=f"Bad credentials {body}")
        self.logins += 1
        return self.reply(Success=True, token=f"token-{self.logins}")

    def data(self, path, body):
        request = json.loads(body)
        name, first = request["DataName"], date.fromisoformat(request["IntervalStart"])
        label = f"{request['Segment']} offers" if name == "Offers_PublicDomain" else name
        days = self.days(label, first, date.fromisoformat(request["IntervalEnd"]))
        minutes = 15 if first >= date(2025, 10, 1) else 60
        if not days or (minutes == 60 and request["Attributes"].get("GranularityType", "PT60") != "PT60"):
            return self.reply(ResultRequest=None, ContentResponse="")
        if name == "Offers_PublicDomain":
            content = {
                f"{day}.zip": zipped({"a.xml": offers_xml(offer(day, MARKET_CD=request["Segment"]))}) for day in days
            }
        else:
            self.market = request["Segment"]
            records = [r for day in days for r in (self.prices(day, minutes) if "Zonal" in name else self.gas(day))]
            content = {"data.json": json.dumps([{self.key(k): str(v) for k, v in r.items()} for r in records])}
        return self.reply(ResultRequest=None, ContentResponse=base64.b64encode(zipped(content)).decode())

    def prices(self, day, minutes):
        for n in range(1 + (self.market == "MI-A3") * 12 * 60 // minutes, step_count(day, minutes) + 1):
            when = {"Hour": n, "Period": 0} if minutes == 60 else {"Hour": (n + 3) // 4, "Period": n}
            yield {"FlowDate": f"{day:%Y%m%d}", "Market": self.market, "Zone": "NORD", "Price": f"{n}.500000", **when}

    def gas(self, day):
        gas_day = date.fromordinal(day.toordinal() + 1)
        yield {"FlowDate": f"{day:%Y%m%d}", "Product": f"MGP-{gas_day}", "AveragePrice": "31.250"}


class Terna(Service):
    life_s = 300
    zones = ("North",)
    lacks = staticmethod(lambda record: False)

    def log_in(self, body):
        if parse_qs(body) != {"grant_type": ["client_credentials"], "client_id": [ACCOUNT], "client_secret": [SECRET]}:
            return 401, f"invalid_client {body}"
        self.logins, self.login_s = self.logins + 1, self.now_s
        return 200, {"access_token": f"token-{self.logins}", "token_type": "bearer", "expires_in": self.life_s}

    def is_expired(self):
        return self.now_s > self.login_s + self.life_s

    def data(self, path, body):
        url = urlsplit(path)
        query, name = parse_qs(url.query), url.path.rpartition("/")[2]
        ends = (datetime.strptime(query[key][0] + "Z", "%d/%m/%Y%z").date() for key in ("dateFrom", "dateTo"))
        moments = [start.astimezone(ROME) for day in self.days(name, *ends) for start in step_starts_utc(day, 60)]
        series = [{"actual_generation_GWh": "1.250", "primary_source": "Wind"}]
        if name == "total-load":
            series = [
                {"total_load_MW": "9000.125", "forecast_total_load_MW": None, "bidding_zone": z} for z in self.zones
            ]
        stamps = [{"date": f"{t:%Y-%m-%d %H:%M:%S}", "date_offset": t.isoformat()[-6:]} for t in moments]
        records = [stamp | fields for fields in series for stamp in stamps if not self.lacks(stamp | fields)]
        return 200, {"result": {"status": "Completed"}, name.replace("-", "_"): records}


@contextmanager
def serving(service):
    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode()
            if (answer := service.answer(self.path, self.headers, body)) != DROP:
                self.send(*answer)

        def send(self, status, content, headers=(), reason=None):
            content = (content if isinstance(content, str) else json.dumps(content)).encode()
            self.send_response(status, reason)
            for header in [("Content-Length", len(content)), *headers]:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = respond

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
