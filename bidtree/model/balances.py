"""The power and heat balances (eq. 5-6), with shortfall and surplus where the problem prices them."""

from pyomo.core import Set, Var

from bidtree.model.day_model import DayModel, Term


def add_balances(day: DayModel) -> None:
    m = day.model
    demand = day.problem.heat_demand_mw or (0.0,) * day.problem.step_count
    # Missing power, missing heat; and a surplus of either, which no more than units, stores and purchases make.
    soft = day.market.shortfall_penalty_eur_mwh is not None
    m.carriers = Set(initialize=["power", "heat"] if soft else [], dimen=1)
    made = sum(point.power_mw + point.heat_mw for unit in day.units for point in unit.operating_points)
    moved = sum(store.discharge_mw + store.charge_mw / store.charge_efficiency for store in day.stores)
    m.lacking_mw = Var(m.carriers, m.slots, bounds=(0, day.plant.export_limit_mw + max(demand) + moved))
    m.surplus_mw = Var(m.carriers, m.slots, bounds=(0, made + moved + day.plant.import_limit_mw))

    def from_elsewhere_mw(carrier: str, s: int) -> Term:
        stored = sum(m.delivered_mw[k, s] for k in m.stores if day.stores[k].carrier == carrier)
        return stored + (m.lacking_mw[carrier, s] - m.surplus_mw[carrier, s] if soft else 0)

    @day.constraint(m.slots)
    def power_balance(s: int) -> Term:
        """Eq. 6."""
        made_mw = sum(m.power_mw[u, s] for u in m.units) + m.pv_mw[s]
        return m.exported_mw[s] == made_mw + from_elsewhere_mw("power", s)

    @day.constraint(m.slots)
    def heat_balance(s: int) -> Term:
        """Eq. 5. The last term keeps it a row in a plant that has nothing to give heat with."""
        given_mw = sum(m.heat_mw[u, s] for u in m.units) + from_elsewhere_mw("heat", s) + 0 * m.pv_mw[s]
        return given_mw == demand[day.step[s]]
