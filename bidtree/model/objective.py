"""The objective: profit (eq. 1-2, with the sign turned), the end and curve values, and their mix with CVaR."""

from pyomo.core import Objective, Var, maximize

from bidtree.model.day_model import DayModel, Term

# At a CVaR weight of 1, the dispatch outside the tail would be arbitrary. This weight keeps it sensible.
_LEAST_MEAN_WEIGHT = 1e-4


def add_objective(day: DayModel) -> None:
    m, market, risk = day.model, day.market, day.problem.risk
    short_eur_mwh, surplus_eur_mwh = (prices.tolist() for prices in day.problem.pv_imbalance_prices_eur_mwh())

    @day.expression(m.slots)
    def profit_eur(s: int) -> Term:
        """Eq. 2."""
        t = day.step[s]
        hourly = market.dam_price_eur_mwh[t] * m.dam_mw[t] + m.asm_price_eur_mwh[s] * m.asm_mw[s]
        for u, unit in enumerate(day.units):
            hourly -= market.fuel_price_eur_mwh * m.fuel_mw[u, s]
            hourly -= unit.om_cost_eur_mwh * (m.power_mw[u, s] + m.starting_mw[u, s])
        for k, store in enumerate(day.stores):
            hourly -= store.throughput_cost_eur_mwh * m.discharge_mw[k, s]
        if t in m.buying_steps:
            hourly -= market.import_fee_eur_mwh * m.bought_mw[t]
        if market.held:
            hourly -= market.held.change_cost_eur_mwh[t] * m.change_mw[t]
        for k in m.pv_imbalances:
            hourly += surplus_eur_mwh[t] * m.pv_surplus_mw[k, s] - short_eur_mwh[t] * m.pv_short_mw[k, s]
        for carrier in m.carriers:
            hourly -= market.shortfall_penalty_eur_mwh * (m.lacking_mw[carrier, s] + m.surplus_mw[carrier, s])
        starts = sum(m.start_cost[u, s] for u in m.units)
        credit = market.startup_credit_eur * (m.earned[s] - m.repaid[s]) if market.startup_credit_eur else 0
        return day.step_h * hourly - starts + credit

    @day.expression(m.slots)
    def worth_eur(s: int) -> Term:
        """The profit with the end value and the rule `curve_value`."""
        values = day.problem.curve_value_eur_h
        hourly = sum(
            values[unit.name][day.step[s]] * m.on[u, s] for u, unit in enumerate(day.units) if unit.name in values
        )
        return m.profit_eur[s] + m.end_value_eur[s] + day.step_h * hourly

    if risk.cvar_weight:
        _add_tail(day)

    @day.expression(m.slots)
    def gain_eur(s: int) -> Term:
        """What the slot adds to the objective, before it is weighted by its probability."""
        mean = max(1 - risk.cvar_weight, _LEAST_MEAN_WEIGHT) * m.worth_eur[s]
        if not (risk.cvar_weight and day.is_last(s)):
            return mean
        return mean + risk.cvar_weight * (m.value_at_risk_eur - m.tail_loss_eur[s] / risk.tail_share)

    # Eq. 1.
    weighted = sum(probability * m.gain_eur[s] for s, probability in enumerate(day.tree.probability.tolist()))
    m.objective = Objective(expr=weighted, sense=maximize)


def _add_tail(day: DayModel) -> None:
    m = day.model
    m.value_at_risk_eur = Var()
    m.worth_so_far_eur = Var(m.slots)
    m.tail_loss_eur = Var(m.slots, bounds=lambda _, s: (0, None if day.is_last(s) else 0))

    @day.constraint(m.slots)
    def running_worth(s: int) -> Term:
        return m.worth_so_far_eur[s] == day.before(m.worth_so_far_eur, s, initial=0) + m.worth_eur[s]

    @day.constraint(m.slots)
    def tail_loss(s: int) -> Term:
        """How far a scenario falls below the value at risk."""
        return m.tail_loss_eur[s] >= m.value_at_risk_eur - m.worth_so_far_eur[s] if day.is_last(s) else None
