"""The power and heat balances (eq. 5-6), with shortfall and surplus where the problem prices them."""

from pyomo.core import Set, Var

from bidtree.model.day_model import DayModel, Term


def add_balances(day: DayModel) -> None:
    m = day.model
    demand_mw = day.problem.heat_demand_mw or (0.0,) * day.problem.step_count
    # Shortfalls and surpluses get generous bounds, since a bound from duals needs every column to have one.
    has_penalty = day.market.shortfall_penalty_eur_mwh is not None
    m.carriers = Set(initialize=["power", "heat"] if has_penalty else [], dimen=1)
    most_made_mw = sum(point.power_mw + point.heat_mw for unit in day.units for point in unit.operating_points)
    most_moved_mw = sum(store.discharge_mw + store.charge_mw / store.charge_efficiency for store in day.stores)
    m.lacking_mw = Var(m.carriers, m.slots, bounds=(0, day.plant.export_limit_mw + max(demand_mw) + most_moved_mw))
    m.surplus_mw = Var(m.carriers, m.slots, bounds=(0, most_made_mw + most_moved_mw + day.plant.import_limit_mw))

    def from_elsewhere_mw(carrier: str, s: int) -> Term:
        stored = sum(m.delivered_mw[k, s] for k in m.stores if day.stores[k].carrier == carrier)
        return stored + (m.lacking_mw[carrier, s] - m.surplus_mw[carrier, s] if has_penalty else 0)

    @day.constraint(m.slots)
    def power_balance(s: int) -> Term:
        """Eq. 6."""
        made_mw = sum(m.power_mw[u, s] + m.starting_mw[u, s] for u in m.units) + m.pv_mw[s]
        return m.exported_mw[s] == made_mw + from_elsewhere_mw("power", s)

    @day.constraint(m.slots)
    def heat_balance(s: int) -> Term:
        """Eq. 5. The term with PV keeps this a constraint even if the plant has no source of heat."""
        given_mw = sum(m.heat_mw[u, s] for u in m.units) + from_elsewhere_mw("heat", s) + 0 * m.pv_mw[s]
        return given_mw == demand_mw[day.step[s]]
