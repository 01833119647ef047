"""Pages of the toy plant, whose unit costs 40 EUR/MWh and 1,000 EUR to start, and whose calls pay 100 EUR/MWh."""

import base64
import gzip
import json

import numpy as np
from lxml import html

from bidtree.problem.layout import lay_out
from bidtree.publish.day import write_day_report
from tests.toy import (
    DAY,
    decision_of,
    dispatch_of,
    make_plant,
    make_problem,
    outlook_of,
    store_decision,
)

CALLS = ((0.75, 0.0), (0.25, 40.0))


class Page:
    def __init__(self, path):
        self.path, self.root = path, html.fromstring(path.read_text(encoding="utf-8"))
        content = json.loads(gzip.decompress(base64.b64decode(self.root.get_element_by_id("content").text)))
        self.figures, self.picker = content["figures"], content["picker"]

    def text(self, element_id):
        return words(self.root.get_element_by_id(element_id).text_content())

    def rows(self, table_id):
        lines = self.root.get_element_by_id(table_id).xpath("tbody/tr")
        return [[words(cell.text_content()) for cell in line] for line in lines]

    def trace(self, figure, name):
        return next(trace for trace in self.figures[figure]["data"] if trace.get("name") == name)

    @property
    def notices(self):
        return words(self.root.find_class("notices")[0].text_content())


def words(text):
    """With a keyboard's spaces and dashes."""
    return " ".join(text.replace("\N{EN DASH}", "-").replace("\N{MINUS SIGN}", "-").split())


def toy_version(
    lake,
    plant=None,
    *,
    price=50,
    dam_mw=60,
    branches=CALLS,
    day=DAY,
    day_inputs=None,
    slack_eur=0,
    noisy=False,
    labels=None,
    price_scenarios=(),
    **series,
):
    """`slack_eur` loosens the bound. With `noisy`, no two slots use the same PV, so that nothing compresses."""
    plant = plant or make_plant()
    problem = make_problem(plant, price, branches, day=day, **series)
    pv_mw = lay_out(problem).pv_available_mw
    dispatch = dispatch_of(problem, dam_mw, pv_mw=pv_mw * (np.random.default_rng(0).random(len(pv_mw)) if noisy else 1))
    outlook = outlook_of(plant, problem, scenarios=price_scenarios, day=day)
    decision = decision_of(outlook, dispatch, slack_eur)
    return store_decision(lake, outlook, decision, day_inputs=day_inputs, **labels or {})


def page_of(lake, version, plant=None):
    path = lake.root.parent / f"report-{version.number}.html"
    write_day_report(lake, plant or make_plant(), version, path)
    return Page(path)


def drawn(visit, path, **options):
    """The page in the browser, once every figure is there."""
    opened = visit(path.as_uri(), **options)
    opened.page.wait_for_selector("body[data-state]", state="attached")
    assert opened.page.get_attribute("body", "data-state") == "drawn", opened.errors
    return opened


def assert_sound(opened):
    """No error, no request, every figure drawn, and nothing wider than the window."""
    page = opened.page
    assert (opened.errors, opened.blocked) == ([], [])
    assert page.locator(".chart").count() == page.locator(".chart .plot-container").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
