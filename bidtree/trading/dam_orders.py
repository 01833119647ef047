"""The orders for the DAM: a curve for each period and side, and the blocks. docs/bids.md gives the rules."""

from bidtree.market.gates import DAM
from bidtree.market.orders import Order, orders_on
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.trading.bid_curves import bid_curves
from bidtree.trading.blocks.offers import block_offers
from bidtree.trading.outlook import Outlook
from bidtree.trading.price_errors import mean_error_eur_mwh
from bidtree.trading.purchase_limits import with_purchase_limits
from bidtree.trading.supply_costs import SupplyCosts


def dam_orders(outlook: Outlook, problem: Problem, dispatch: Dispatch) -> list[Order]:
    """Returns orders that clear to the dispatch's position at the forecast prices."""
    terms = outlook.plant.market
    error_eur_mwh = mean_error_eur_mwh(problem, outlook.price_scenarios_eur_mwh) if terms.intraday else None
    blocks = block_offers(outlook, problem, dispatch)
    costs = SupplyCosts(problem, dispatch, outlook.day, error_eur_mwh, blocks)
    curves = bid_curves(DAM, costs)
    purchases = with_purchase_limits(orders_on(curves, DAM, "buy"), costs, terms.shortfall_penalty_eur_mwh)
    return [*orders_on(curves, DAM, "sell"), *purchases, *(blocks.orders if blocks else ())]
