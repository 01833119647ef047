"""A running unit's fuel, power and heat (eq. 7-12), its derating, and the plant's reserve (eq. 4)."""

from pyomo.core import Expression, Set, Var

from bidtree.model.day_model import DayModel, Term


def add_operating_map(day: DayModel) -> None:
    m = day.model
    corners = [(u, v) for u, unit in enumerate(day.units) for v in range(len(unit.operating_points))]
    m.corners = Set(initialize=corners, dimen=2)
    m.weight = Var(m.corners, m.slots, bounds=(0, 1))

    def mix(quantity: str) -> Expression:
        """Eq. 10-11. Two points give the line of eq. 7-9."""

        def rule(_: Term, u: int, s: int) -> Term:
            points = day.units[u].operating_points
            return sum(getattr(point, quantity) * m.weight[u, v, s] for v, point in enumerate(points))

        return Expression(m.units, m.slots, rule=rule)

    m.fuel_mw, m.power_mw, m.heat_mw = mix("fuel_mw"), mix("power_mw"), mix("heat_mw")

    @day.constraint(m.units, m.slots)
    def operating_map(u: int, s: int) -> Term:
        """Eq. 12."""
        return sum(m.weight[u, v, s] for v in range(len(day.units[u].operating_points))) == m.on[u, s]

    @day.constraint(m.units, m.slots)
    def derating(u: int, s: int) -> Term:
        limits = day.problem.unit_limits.get(day.units[u].name)
        if limits is None or not 0 < limits.max_power_mw[day.step[s]] < day.units[u].max_power_mw:
            return None
        return m.power_mw[u, s] <= limits.max_power_mw[day.step[s]] * m.on[u, s]

    @day.constraint(m.slots)
    def reserve(s: int) -> Term:
        """Eq. 4."""
        if not day.units:
            return None
        return sum(m.power_mw[u, s] for u in m.units) <= day.problem.power_ceiling_mw(day.step[s]) * m.running[s]

    @day.constraint(m.slots)
    def reserve_while_starting(s: int) -> Term:
        if not m.sequenced_units:
            return None
        return sum(m.power_mw[u, s] + m.starting_mw[u, s] for u in m.units) <= day.problem.power_ceiling_mw(day.step[s])
