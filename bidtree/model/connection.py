"""The power that crosses the grid connection: the trades, and PV's imbalance where the problem allows it."""

from pyomo.core import Set, Var

from bidtree.model.day_model import DayModel, Term


def add_connection(day: DayModel) -> None:
    m = day.model
    m.pv_mw = Var(m.slots, bounds=lambda _, s: (0, m.pv_available_mw[s]))  # the rule `available_pv`
    _add_pv_imbalance(day)

    def traded_mw(s: int) -> Term:
        return m.dam_mw[day.step[s]] + m.asm_mw[s]

    @day.expression(m.slots)
    def exported_mw(s: int) -> Term:
        return traded_mw(s) + sum(m.pv_surplus_mw[k, s] - m.pv_short_mw[k, s] for k in m.pv_imbalances)

    @day.constraint(m.slots)
    def export_limit(s: int) -> Term:
        return traded_mw(s) + sum(m.pv_surplus_mw[k, s] for k in m.pv_imbalances) <= day.plant.export_limit_mw

    @day.constraint(m.slots)
    def import_limit(s: int) -> Term:
        """Only PV's shortfall needs this row. The limit on purchases is a bound on `dam_mw`."""
        return m.exported_mw[s] >= -day.plant.import_limit_mw if m.pv_imbalances else None


def _add_pv_imbalance(day: DayModel) -> None:
    """Adds the rule `pv_imbalance`. In any slot, either the shortfall or the surplus has a bound of 0."""
    m = day.model
    m.pv_imbalances = Set(initialize=[0] if day.problem.pv_imbalance else [], dimen=1)
    m.pv_short_mw = Var(m.pv_imbalances, m.slots, bounds=lambda _, k, s: (0, m.pv_lack_mw[s]))
    m.pv_surplus_mw = Var(m.pv_imbalances, m.slots, bounds=lambda _, k, s: (0, m.pv_excess_mw[s]))

    @day.constraint(m.pv_imbalances, m.slots)
    def surplus_is_pv(k: int, s: int) -> Term:
        return m.pv_surplus_mw[k, s] <= m.pv_mw[s]

    @day.constraint(m.pv_imbalances, m.slots)
    def no_shortfall_in_a_call(k: int, s: int) -> Term:
        return m.pv_short_mw[k, s] <= m.pv_lack_mw[s] * (1 - m.sells_asm[s])
