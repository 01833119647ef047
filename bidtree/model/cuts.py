"""Rows that every plan meets anyway, and that cut fractional units and fractional DAM flags out of the relaxation."""

from bidtree.model.day import Day, Term


def add_cuts(day: Day) -> None:
    m = day.model
    held_back_mw = sum(unit.max_power_mw for unit in day.units) - day.plant.power_ceiling_mw

    @day.constraint(m.slots)
    def reserve_with_all_on(s: int) -> Term:
        """The reserve bites in the share of the time that all units are on."""
        if len(day.units) < 2 or not held_back_mw:
            return None
        all_on = sum(m.on[u, s] for u in m.units) - (len(day.units) - 1) * m.running[s]
        unused_mw = sum(unit.max_power_mw * m.on[u, s] - m.power_mw[u, s] for u, unit in enumerate(day.units))
        return unused_mw >= held_back_mw * all_on

    @day.constraint(m.slots)
    def asm_needs_a_unit(s: int) -> Term:
        """A fraction of a unit cannot serve a whole call."""
        return m.asm_mw[s] <= m.idle_asm_mw[s] + (m.asm_cap_mw[s] - m.idle_asm_mw[s]) * m.running[s]

    market = day.market
    if day.units and market.startup_credit_eur and market.fixed_dam_mw is None and not m.carriers:
        _add_credit_cuts(day)


def _add_credit_cuts(day: Day) -> None:
    """The share of the plant that holds a credit sells nothing on the DAM, and must put its least load elsewhere."""
    m = day.model
    holds_credit = m.earned if day.market.credit_rule == "literal" else m.credit_open
    least_load_mw = min(unit.min_power_mw for unit in day.units)

    def dam_from_units_mw(s: int) -> Term:
        return m.dam_mw[day.step[s]] - m.idle_mw[s] * m.sells_dam[day.step[s]]

    @day.constraint(m.slots)
    def dam_capacity_without_credit(s: int) -> Term:
        return dam_from_units_mw(s) <= day.plant.power_ceiling_mw * (m.running[s] - holds_credit[s])

    @day.constraint(m.slots)
    def dam_power_without_credit(s: int) -> Term:
        return dam_from_units_mw(s) <= sum(m.power_mw[u, s] for u in m.units) - least_load_mw * holds_credit[s]

    @day.constraint(m.slots)
    def running_needs_a_buyer(s: int) -> Term:
        return m.running[s] <= m.sells_dam[day.step[s]] + m.takes_least_load[s]

    @day.constraint(m.slots)
    def credit_needs_a_buyer(s: int) -> Term:
        return holds_credit[s] <= m.takes_least_load[s]
