"""A dispatch's orders, in the forms in which the tests read them."""

import numpy as np
import pandas as pd

from bidtree.market.gates import ASM, DAM
from bidtree.market.orders import Outcome, clear, orders_on
from bidtree.planning.order_rows import order_tables
from bidtree.solve.methods import solve
from tests.toy import DAY, decision_of, make_plant, outlook_of


class Bid:
    """Without blocks, and by default of a plant that cannot mend its position."""

    def __init__(self, problem, dispatch=None, day=DAY, scenarios=(), intraday=False):
        plant = make_plant(market={"blocks": False, "intraday": intraday})
        outlook = outlook_of(plant, problem, scenarios=scenarios, day=day)
        decision = decision_of(outlook, dispatch or solve(problem).dispatch)
        self.orders, self.planned_mw = decision.orders, decision.planned_dam_mw
        frames = {name: pd.DataFrame(own) for name, own in order_tables(decision, outlook, self.planned_mw).items()}
        rows = frames["orders"].reindex(columns=frames["orders"].columns.union(_COLUMNS))
        self.sales = rows[(rows["market"] == DAM) & (rows["side"] == "sell")]
        self.purchases = rows[rows["side"] == "buy"]
        offers = rows.loc[rows["market"] == ASM, ["period", "quantity_mw", "price_eur_mwh", "minimum_mw"]]
        periods = frames["planned_positions"][["period", "session"]].merge(offers, how="left")
        self.offers = periods.drop(columns="period").fillna({"quantity_mw": 0, "minimum_mw": 0})

    def steps(self, period):
        own = self.sales.loc[self.sales["period"] == period, ["quantity_mw", "price_eur_mwh"]]
        return own.round(3).to_numpy().tolist()

    def position_mw(self, price_eur_mwh):
        return cleared_mw([*orders_on(self.orders, DAM), *orders_on(self.orders, DAM, "buy")], price_eur_mwh)

    def called_mw(self, session):
        """That session's offers, taken whole."""
        return np.where(self.offers["session"] == session, self.offers["quantity_mw"], 0.0)


_COLUMNS = ["market", "side", "period", "quantity_mw", "price_eur_mwh", "minimum_mw"]


def cleared_mw(orders, price_eur_mwh):
    return clear(orders, Outcome(np.array(price_eur_mwh, float))).power_mw
