"""A day is settled on the calls of both markets, under whichever code the unit had."""

from datetime import timedelta

import pytest

from bidtree.errors import MissingDataError
from bidtree.operation.actuals import Actuals
from tests.inputs.helpers import DAY, run_stages, stock
from tests.sources.helpers import offer, offers_xml, taken


@pytest.fixture
def calls(home):
    plant = stock(home)
    _, problem = run_stages(home.lake, plant)

    def read(**keys):
        actuals = Actuals(home.lake, plant.model_copy(update={"unit_code": "UP_A", **keys}), DAY, 60)
        path = actuals.until(problem, 24).nodes[0]
        return sum(path.asm_cap_mw), path.asm_price_eur_mwh[8], actuals.notes

    return read


def test_the_markets_add_up_and_one_alone_is_noted(home, calls):
    taken(home, offers_xml(offer(DAY)))
    assert calls() == (10, 100, ["the day's calls are partly known: only the MSD offers are stored"])
    taken(home, offers_xml(offer(DAY, MARKET_CD="MB", QUARTER_NO=1, AWARDED_PRICE_NO="300")))
    assert calls() == calls(unit_code="UP_NEW", earlier_unit_codes=("UP_A",)) == (20, 200, [])


def test_an_absent_unit_is_settled_only_if_its_code_comes_back(home, calls):
    taken(home, offers_xml(offer(DAY - timedelta(days=3)), offer(DAY, UNIT_REFERENCE_NO="UP_A2")))
    with pytest.raises(MissingDataError, match=r"its calls are unknown: .* nearest codes on 2021-06-16: UP_A2"):
        calls()
    taken(home, offers_xml(offer(DAY + timedelta(days=2))))
    assert calls() == (0, 0, ["the unit made no offer on the ASM, so it had no call"])
