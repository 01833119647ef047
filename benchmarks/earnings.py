"""What the bids earn at real prices: `python -m benchmarks.earnings [--keep FOLDER] HOME COMMAND`.

HOME holds GME's prices of power and gas, and carbon prices. `solar` also needs Terna's imbalance prices, and `intraday`
the auctions' prices, which no other command uses. Each case runs `bidtree backtest` in a home of its own.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from statistics import mean, median

import click
import pandas as pd

from benchmarks.chain_fit import HEADINGS, chain_fit
from benchmarks.earning_cases import (
    Case,
    german_calls,
    german_case,
    german_units,
    own_plant_case,
    simulated_case,
    unit_case,
    with_blocks,
    with_intraday,
)
from benchmarks.storage_cases import battery_case, forecast_sold_eur, solar_case
from bidtree.backtest.totals import backtest_rows, paired_interval_eur, settled_rows
from bidtree.store.home import open_home
from bidtree.store.lake import Lake
from bidtree.store.versions import plan_in_force
from bidtree.util.arrays import Floats

_RIVALS = ("no_intraday", "dam_only", "mean_value", "single_day")
_DAY = click.DateTime(["%Y-%m-%d"])
_BLOCKS = click.option("--blocks/--no-blocks", "has_blocks", default=True, help="On all days, also those before 2025.")


@dataclass(frozen=True)
class Bench:
    real: Lake
    folder: Path


@click.group(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--keep", type=click.Path(file_okay=False, path_type=Path), help="Keep the homes, and resume in them.")
@click.pass_context
def main(context: click.Context, home: Path, keep: Path | None) -> None:
    folder = keep or Path(context.with_resource(tempfile.TemporaryDirectory()))
    context.obj = Bench(open_home(home).lake, folder.resolve())


@main.command()
@click.argument("years", type=int, nargs=-1, required=True)
@click.option("--fuel", "fuel_eur_mwh", type=float, help="EUR/MWh. Default: each day's gas and carbon.")
@_BLOCKS
@click.pass_obj
def unit(bench: Bench, years: tuple[int, ...], fuel_eur_mwh: float | None, has_blocks: bool) -> None:
    """The template's unit without calls, as a share of foresight over each year.

    A year that follows one without prices starts on 9 January.
    """
    click.echo("| Year | Foresight, EUR | `plan` | `single_day` | Lead, EUR | Minutes | MB |\n|---|" + "--:|" * 6)
    shares = []
    for year in years:
        eve = date(year - 1, 12, 31)
        first = date(year, 1, 1 if len(bench.real.read("dam_prices", eve, eve, zone="NORD")) else 9)
        folder = bench.folder / f"unit-{year}-{fuel_eur_mwh or 'real'}-{has_blocks}"
        case = with_blocks(unit_case(folder, bench.real, first, date(year, 12, 31), fuel_eur_mwh), has_blocks)
        totals, cost = _backtest(case)
        shares.append(100 * totals["foresight_share"])
        own = [f"{shares[-1][policy]:.1f} %" for policy in ("plan", "single_day")]
        _row(case.label, _foresight(totals), *own, _lead(totals, "single_day"), *cost)
    _row(
        "Mean", "", *(f"{mean(each[policy] for each in shares):.1f} %" for policy in ("plan", "single_day")), *[""] * 3
    )


@main.command()
@click.argument("name", type=click.Choice(["ccgt", "chp", "vpp"]))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.pass_obj
def plant(bench: Bench, name: str, first: datetime, last: datetime) -> None:
    """An example plant with simulated calls and with blocks, against the other policies."""
    _echo_leads([_simulated(bench, name, first, last, has_blocks=True)])


@main.command()
@click.argument("name", type=click.Choice(["ccgt", "chp", "vpp"]))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.pass_obj
def blocks(bench: Bench, name: str, first: datetime, last: datetime) -> None:
    """An example plant with simulated calls, against the same plan without blocks."""
    cases = [_simulated(bench, name, first, last, has_blocks) for has_blocks in (True, False)]
    for case in cases:
        _backtest(case)
    with_eur, without_eur = (_plan_days(case)["profit_eur"].to_numpy(float) for case in cases)
    click.echo("| Case | With blocks | Without | Lead |\n|---|--:|--:|--:|")
    _row(
        cases[0].label,
        f"{with_eur.sum():,.0f}",
        f"{without_eur.sum():,.0f}",
        _sum_with_interval(with_eur - without_eur),
    )


@main.command()
@click.argument("name", type=click.Choice(["peaker", "pumped"]))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--minutes", type=click.Choice(["60", "15"]), default="60")
@_BLOCKS
@click.pass_obj
def flexible(bench: Bench, name: str, first: datetime, last: datetime, minutes: str, has_blocks: bool) -> None:
    """A gas turbine or a pumped plant without calls, as a share of foresight over the range."""
    folder = bench.folder / f"{name}-{first:%F}-{minutes}-{has_blocks}"
    case = with_blocks(own_plant_case(folder, bench.real, name, first.date(), last.date(), int(minutes)), has_blocks)
    totals, cost = _backtest(case)
    click.echo("| Case | Foresight, EUR | `plan` | `single_day` | Lead, EUR | Minutes | MB |\n|---|" + "--:|" * 6)
    shares = (f"{100 * totals['foresight_share'][policy]:.1f} %" for policy in ("plan", "single_day"))
    _row(case.label, _foresight(totals), *shares, _lead(totals, "single_day"), *cost)


@main.command()
@click.argument("calls", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--unit", "units", multiple=True, help="Default: every unit in the file.")
@click.pass_obj
def german(bench: Bench, calls: Path, units: tuple[str, ...]) -> None:
    """The combined cycle on German units' real calls. CALLS has start_utc, dam_de_eur_mwh and MW for each unit."""
    rows = german_calls(calls)
    numbered = [(number, name) for number, name in enumerate(german_units(rows)) if name in units or not units]
    cases = [german_case(bench.folder / f"german-{number}", bench.real, rows, name) for number, name in numbered]
    _echo_leads(cases)
    click.echo(f"\n| Case | {' | '.join(HEADINGS)} |\n|---|" + "--:|" * len(HEADINGS))
    for case in cases:
        _row(case.label, *chain_fit(case))


@main.command()
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--minutes", type=click.Choice(["60", "15"]), default="60")
@click.pass_obj
def battery(bench: Bench, first: datetime, last: datetime, minutes: str) -> None:
    """The example `battery`, as a share of foresight over the range."""
    folder = bench.folder / f"battery-{first:%F}-{minutes}"
    case = battery_case(folder, bench.real, first.date(), last.date(), int(minutes))
    (totals, cost), days = _backtest(case), _plan_days(case)
    click.echo("| Case | Foresight | `plan` | Share | Cycles a day | Imbalance, MWh | Solve, s | Minutes | MB |")
    click.echo("|---|" + "--:|" * 8)
    earned = f"{totals['profit_eur']['plan']:,.0f}", f"{100 * totals['foresight_share']['plan']:.1f} %"
    use = f"{days['cycles'].mean():.2f}", f"{(days['shortfall_mwh'] + days['surplus_mwh']).sum():.0f}"
    _row(case.label, _foresight(totals), *earned, *use, _solve_s(case), *cost)


@main.command()
@click.argument("pv", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--errors", "factors", type=float, multiple=True, default=(1, 3), help="Times the forecast's own.")
@click.pass_obj
def solar(bench: Bench, pv: Path, first: datetime, last: datetime, factors: tuple[float, ...]) -> None:
    """The example `solar` against selling the forecast, and with `battery` against the two apart.

    PV has start_utc, pv_forecast_mw and pv_output_mw by the hour. Days without a forecast are not counted.
    """
    span = first.date(), last.date()
    _backtest(alone := battery_case(bench.folder / f"battery-{first:%F}-60", bench.real, *span))
    lines = []
    for factor in factors:
        field, both = (
            solar_case(bench.folder / f"{name}-{first:%F}-{factor:g}", bench.real, pv, *span, factor, name == "both")
            for name in ("solar", "both")
        )
        for case in (field, both):
            _backtest(case)
        rule_eur = forecast_sold_eur(field)
        field_eur, both_eur, alone_eur = (
            _plan_days(case)["profit_eur"][rule_eur.index] for case in (field, both, alone)
        )
        gain_eur = (both_eur - field_eur - alone_eur).to_numpy(float)
        sums = [f"{days.sum():,.0f}" for days in (rule_eur, field_eur, field_eur + alone_eur, both_eur)]
        share = f"{100 * field_eur.sum() / rule_eur.sum():.2f} %"
        gain = _sum_with_interval(gain_eur)
        lines.append(
            [field.label, str(len(rule_eur)), *sums[:2], share, *sums[2:], gain, _solve_s(field), _solve_s(both)]
        )
    click.echo("| Case | Days | Forecast sold | `solar` | Share | Apart | Together | Gain | Solve, s | Together, s |")
    click.echo("|---|" + "--:|" * 9)
    for line in lines:
        _row(*line)


@main.command()
@click.argument("first", type=_DAY)
@click.argument("last", type=_DAY)
@click.option("--cost", "costs_eur_mwh", type=float, multiple=True, default=(2, 0, 4), help="EUR/MWh of trading.")
@click.option("--fuel", "fuel_eur_mwh", type=float, default=58, help="The unit's, EUR/MWh.")
@click.pass_obj
def intraday(
    bench: Bench, first: datetime, last: datetime, costs_eur_mwh: tuple[float, ...], fuel_eur_mwh: float
) -> None:
    """The template's unit and the example `battery` with the intraday auctions, as shares of foresight on the DAM.

    The last column is the backtest's time, over that of one without intraday trading.
    """
    span, lines = (first.date(), last.date()), []
    makers: dict[str, Callable[[Path], Case]] = {
        "unit": lambda folder: unit_case(folder, bench.real, *span, fuel_eur_mwh),
        "battery": lambda folder: battery_case(folder, bench.real, *span),
    }
    for name, make in makers.items():
        began = time.perf_counter()
        _backtest(with_intraday(make(bench.folder / f"intraday-{name}-{first:%F}-off"), bench.real, None))
        without_s = time.perf_counter() - began
        for cost_eur_mwh in costs_eur_mwh:
            case = with_intraday(
                make(bench.folder / f"intraday-{name}-{first:%F}-{cost_eur_mwh:g}"), bench.real, cost_eur_mwh
            )
            began = time.perf_counter()
            (totals, _), ratio = _backtest(case), (time.perf_counter() - began) / without_s
            days, shares = _plan_days(case), 100 * totals["foresight_share"]
            energies = (
                days["intraday_sold_mwh"] + days["intraday_bought_mwh"],
                days["mended_mwh"],
                days["shortfall_mwh"] + days["surplus_mwh"],
            )
            own = [f"{shares[policy]:.1f} %" for policy in ("no_intraday", "plan")]
            lines.append(
                [
                    name,
                    f"{cost_eur_mwh:g}",
                    *own,
                    _lead(totals, "no_intraday"),
                    *(f"{mwh.mean():.1f}" for mwh in energies),
                    f"{ratio:.2f}",
                ]
            )
    _row("Plant", "Cost", "`no_intraday`", "`plan`", "Lead, EUR", "Traded, MWh a day", "Mended", "Imbalance", "Time")
    click.echo("|---|" + "--:|" * 8)
    for line in lines:
        _row(*line)


def _simulated(bench: Bench, name: str, first: datetime, last: datetime, has_blocks: bool) -> Case:
    folder = bench.folder / f"{name}-{first:%F}-{has_blocks}"
    return with_blocks(simulated_case(folder, bench.real, name, first.date(), last.date()), has_blocks)


def _sum_with_interval(days_eur: Floats) -> str:
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(days_eur.sum(), *paired_interval_eur(days_eur))


def _plan_days(case: Case) -> pd.DataFrame:
    return settled_rows(case.home.lake, case.plant, case.first, case.last).query("policy == 'plan'").set_index("day")


def _solve_s(case: Case) -> str:
    """Returns the solve times of the median day and of the slowest one, which loads the solver."""
    times_s = [
        plan_in_force(case.home.lake, case.plant, day).summary()["solve_time_s"] for day in _plan_days(case).index
    ]
    return f"{median(times_s):.2f}, {max(times_s):.2f}"


def _echo_leads(cases: list[Case]) -> None:
    leads = [f"Lead over `{policy}`" for policy in _RIVALS]
    _row("Case", "Days", "`plan`", *leads, "Expected", "Foresight", "Minutes", "MB")
    click.echo("|---|---|" + "--:|" * 9)
    for case in cases:
        totals, cost = _backtest(case)
        days: set[date] = set(settled_rows(case.home.lake, case.plant, case.first, case.last)["day"])
        expected_eur = sum(
            plan_in_force(case.home.lake, case.plant, day).summary()["expected_profit_eur"] for day in days
        )
        _row(
            case.label,
            f"{case.first} to {case.last}",
            f"{totals['profit_eur']['plan']:,.0f}",
            *(_lead(totals, policy) for policy in _RIVALS),
            f"{expected_eur:,.0f}",
            _foresight(totals),
            *cost,
        )


def _backtest(case: Case) -> tuple[pd.DataFrame, list[str]]:
    """Returns the rows of `backtests`, and the minutes and megabytes that the command took."""
    command = ["backtest", "--plant", case.plant, "--from", str(case.first), "--to", str(case.last)]
    before_mb, began = _size_mb(case.home.root), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "pipelines.cli", *command],
        env={**os.environ, "BIDTREE_HOME": str(case.home.root)},
        stdout=sys.stderr,
        check=True,
    )
    cost = [f"{(time.perf_counter() - began) / 60:.1f}", f"{_size_mb(case.home.root) - before_mb:.0f}"]
    return backtest_rows(case.home.lake, case.plant, case.first, case.last).set_index("policy"), cost


def _size_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _lead(totals: pd.DataFrame, policy: str) -> str:
    return "{:,.0f} ({:,.0f} to {:,.0f})".format(
        *totals.loc[[policy], ["lead_eur", "lead_low_eur", "lead_high_eur"]].iloc[0]
    )


def _foresight(totals: pd.DataFrame) -> str:
    return f"{'at most ' * bool(totals['is_bound'].any())}{totals['profit_eur']['period_foresight']:,.0f}"


def _row(*cells: str) -> None:
    click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
