"""A backtest trades in the auctions whose prices it has, and otherwise only mends."""

import pytest

from tests.toy import (
    ON,
    battery_plant,
    hours,
    make_plant,
    put_intraday_prices,
    put_prices,
    put_trades,
    restriction,
    settle,
    solve_and_store,
    unit,
)

INTRADAY = {"intraday": True, "asm": False}
IDLE = make_plant(market=INTRADAY)
PEAK = hours((0, 30), (8, 70), (20, 30))


def test_without_intraday_prices_nothing_is_traded_for_gain(lake):
    solve_and_store(lake, IDLE, 30)
    put_prices(lake, PEAK)
    result = settle(lake, IDLE)
    assert result.loc["plan", ["profit_eur", "intraday_sold_mwh", "priced_auctions"]].tolist() == [0, 0, 0]


def test_an_auction_is_settled_at_its_own_price_less_the_cost(lake):
    solve_and_store(lake, IDLE, 30)
    put_prices(lake, PEAK)
    put_intraday_prices(lake, "MI-A1", hours((0, 30), (8, 60), (20, 30)))
    result = settle(lake, IDLE)
    assert result.loc["plan", "profit_eur"] == pytest.approx(1200 * (60 - 40 - 2) - 1000)
    assert result.loc[["no_intraday", "single_day"], "profit_eur"].tolist() == [0, 0]


def test_no_order_knows_the_price_of_its_own_auction_or_of_a_later_one(lake):
    """A battery that saw the spike coming would charge for it."""
    solve_and_store(lake, plant := battery_plant(market=INTRADAY), 50)
    put_prices(lake, 50)
    for market in ("MI-A1", "MI-A2"):
        put_intraday_prices(lake, market, 50)
    put_intraday_prices(lake, "MI-A3", hours((0, 50), (20, 900), (21, 50)))
    assert settle(lake, plant).loc["plan", ["profit_eur", "intraday_bought_mwh"]].tolist() == [0, 0]


def test_a_trip_is_bought_back_an_hour_ahead_at_the_dams_price_and_the_cost(lake):
    solve_and_store(lake, make_plant(unit(initial=ON), market=INTRADAY), 50)
    put_prices(lake, 50)
    result = settle(lake, make_plant(unit(initial=ON), market=INTRADAY, restrictions=[restriction(10, "trip")]))
    own = result.loc["plan"]
    assert own[["shortfall_mwh", "mended_mwh", "intraday_bought_mwh"]].tolist() == pytest.approx([200, 1200, 1200])
    assert own["profit_eur"] == pytest.approx(2400 * 50 - 1000 * 40 - 200 * 500 - 1200 * 52)
    assert "at the DAM price and the cost" in own["note"]
    assert result.loc["no_intraday", "shortfall_mwh"] == pytest.approx(1400)


def test_the_plants_own_trades_are_settled_in_place_of_the_backtests(lake):
    solve_and_store(lake, IDLE, 30)
    put_prices(lake, PEAK)
    put_intraday_prices(lake, "MI-A1", PEAK)
    put_trades(lake, "MGP", hours((0, 0), (8, 50), (12, 0)), 70)
    put_trades(lake, "MI-A1", hours((0, 0), (8, 10), (12, 0)), 80)
    own = settle(lake, IDLE).loc["plan"]
    assert own[["dam_mwh", "intraday_sold_mwh", "intraday_revenue_eur"]].tolist() == pytest.approx([200, 40, 3200])
