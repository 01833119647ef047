from datetime import UTC, date, datetime

import numpy as np
import pytest

from bidtree.market.gates import ASM, DAM, dam_gate, session_gates
from bidtree.market.orders import Order, Outcome, clear
from bidtree.market.position import Position, Trades

CURVE = [
    Order(DAM, "buy", 0, 20, 10, cost_eur_mwh=10),
    Order(DAM, "sell", 0, 0.1, 40, cost_eur_mwh=40),
    Order(DAM, "sell", 0, 0.2, 50, cost_eur_mwh=50),
]


@pytest.mark.parametrize(("price", "position_mw"), [(10, -20), (10.01, 0), (39.99, 0), (40, 0.1), (50, 0.3)])
def test_a_sale_clears_from_its_price_up_and_a_purchase_from_its_price_down(price, position_mw):
    trades = clear(CURVE, Outcome(np.array([price, 999.0])))
    assert (trades.power_mw.tolist(), trades.price_eur_mwh.tolist()) == ([position_mw, 0], [price, 999])


def test_what_cannot_be_shed_is_sold_even_under_the_floor_but_a_needed_purchase_keeps_its_limit():
    orders = [Order(DAM, "sell", 0, 50, 0), Order(DAM, "buy", 1, 20, 500)]
    assert clear(orders, Outcome(np.array([-5.0, 501.0]))).power_mw.tolist() == [50, 0]


def test_an_offer_is_taken_up_to_the_call_from_its_minimum_and_paid_the_lower_of_the_two_prices():
    offers = [Order(ASM, "sell", period, 80, 100, minimum_mw=50) for period in range(3)]
    trades = clear(offers, Outcome(np.array([120.0, 120, 90]), np.array([49.9, 50, 130]), pays_as_bid=True))
    assert (trades.power_mw.tolist(), trades.price_eur_mwh[1:].tolist()) == ([0, 50, 80], [100, 90])


def test_the_gates_of_the_day_with_25_hours():
    dam, sessions = dam_gate(date(2025, 10, 26), 15), session_gates(date(2025, 10, 26), 15, [0, 52])
    assert (dam.name, dam.closes_utc, len(dam.periods)) == ("MGP", datetime(2025, 10, 25, 10, tzinfo=UTC), 100)
    assert [(gate.name, gate.closes_utc.hour, gate.periods) for gate in sessions] == [
        ("MSD1", 22, range(52)),
        ("MSD2", 11, range(52, 100)),
    ]


def test_a_gate_changes_the_position_only_in_its_own_periods_and_market():
    dam, (first, second) = dam_gate(date(2025, 5, 1), 60), session_gates(date(2025, 5, 1), 60, [0, 12])
    position = Position()
    for gate, mw in ((dam, 100), (first, 10), (second, 20)):
        position = position.after(gate, Trades(np.full(24, mw), np.zeros(24)))
    assert position.by_market[ASM].power_mw.tolist() == [10] * 12 + [20] * 12
    assert set(position.by_market[DAM].power_mw) == {100}
