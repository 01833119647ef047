"""The built-in DAM forecast against the naive one, on a home's real prices: `python -m benchmarks.forecast HOME`."""

import time
from datetime import date
from pathlib import Path

import click
import numpy as np

from bidtree.features.price_profile import representative_profile
from bidtree.features.price_regression import naive_forecast, regression_forecast
from bidtree.market.hours import Hours, hours_between
from bidtree.store.home import open_home
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats


def real_prices(lake: Lake, zone: str, first: date, last: date) -> tuple[Hours, Floats]:
    """Hourly, from the first year with prices to the last."""
    rows = lake.read("dam_prices", first, last, zone=zone, simulated=False)
    if rows.empty:
        raise click.ClickException(f"the home has no real {zone} prices; ingest GME's yearly workbooks first")
    hours = hours_between(date(rows["day"].min().year, 1, 1), date(rows["day"].max().year, 12, 31))
    return hours, hours.mean(rows, "price_eur_mwh")


def year_errors(hours: Hours, prices: Floats, year: int) -> Floats:
    """(hours, 2): the absolute errors of the built-in and the naive forecast, each fitted on earlier days only."""
    grid = hours.by_clock(prices)
    errors = [np.zeros((0, 2))]
    for offset, day in enumerate(hours.dates(np.arange(hours.day_count))):
        if day.year == year and offset >= 7 and np.isfinite(grid[[offset, offset - 1, offset - 7]]).all():
            naive = naive_forecast(grid[:offset], day)
            fitted = regression_forecast(grid[:offset], day)
            forecasts = np.column_stack([fitted[0] if fitted else naive, naive])
            errors.append(np.abs(forecasts[hours.clock[hours.day == offset]] - prices[hours.day == offset, None]))
    return np.concatenate(errors)


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--zone", default="NORD", show_default=True)
@click.option("--year", "years", type=int, multiple=True, help="Default: every year with prices.")
def main(home: Path, zone: str, years: tuple[int, ...]) -> None:
    lake = open_home(home).lake
    hours, prices = real_prices(lake, zone, date.min, date.max)
    click.echo("| Year | Days | MAE, EUR/MWh | Naive MAE | Ratio | CPU a day, ms |\n|---|---|---|---|---|---|")
    for year in years or range(hours.first.year, hours.last.year + 1):
        started = time.process_time()
        if days := round(len(errors := year_errors(hours, prices, year)) / 24):
            (ours, naive), cpu_ms = errors.mean(axis=0), 1000 * (time.process_time() - started) / days
            click.echo(f"| {year} | {days} | {ours:.2f} | {naive:.2f} | {ours / naive:.3f} | {cpu_ms:.0f} |")
    hours, prices = real_prices(lake, "PUN", date(2017, 1, 1), date(2019, 12, 31))
    grid = hours.by_clock(prices)
    whole = grid[np.isfinite(grid).all(axis=1)]
    profile = representative_profile(whole, 60.0)
    click.echo(
        f"\nRepresentative profile of {len(whole)} days of PUN in 2017-2019, at mean 60: "
        f"{profile.min():.2f} to {profile.max():.2f} EUR/MWh (the paper: 46.97 to 75.32)"
    )


if __name__ == "__main__":
    main()
