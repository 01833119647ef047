"""The built-in DAM forecast against the naive one, on a home's real prices: `python -m benchmarks.forecast HOME`."""

from datetime import date
from pathlib import Path

import click
import numpy as np

from bidtree.forecast.price_outlook import scenario_errors_eur_mwh
from bidtree.forecast.price_profile import representative_profile
from bidtree.forecast.price_regression import HISTORY_DAYS, PriceRegression, naive_forecast
from bidtree.inputs.fuel import market_fuel_prices_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import load_plant
from bidtree.plant.shipped import SHIPPED_PLANTS
from bidtree.store.home import open_home
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats
from bidtree.util.process import tune_process


def real_prices(lake: Lake, zone: str, first: date, last: date) -> tuple[Hours, Floats]:
    """Returns hourly prices, from the first year that has any to the last."""
    rows = lake.read("dam_prices", first, last, zone=zone, simulated=False)
    if rows.empty:
        raise click.ClickException(f"the home has no real {zone} prices; ingest GME's yearly workbooks first")
    hours = hours_between(date(rows["day"].min().year, 1, 1), date(rows["day"].max().year, 12, 31))
    return hours, hours.mean(rows, "price_eur_mwh")


def year_scores(lake: Lake, zone: str, year: int) -> Floats:
    """Returns, for each hour, the absolute error of the built-in and the naive forecast, and 1 if in the 80 % band.

    Each day sees only what was known at its gate closure. The third is NaN on a day without price scenarios.
    """
    hours, prices = real_prices(lake, zone, date(year - 3, 1, 1), date(year, 12, 31))
    plant = load_plant(SHIPPED_PLANTS / "template.toml")
    grid, scores = hours.by_clock(prices), [np.zeros((0, 3))]
    for offset, day in enumerate(hours.dates(np.arange(hours.day_count))):
        if day.year == year and offset >= 7 and np.isfinite(grid[[offset, offset - 1, offset - 7]]).all():
            fuel_eur_mwh = market_fuel_prices_eur_mwh(Inputs(lake, plant, day), HISTORY_DAYS)
            regression, naive = PriceRegression(grid[:offset], day, fuel_eur_mwh), naive_forecast(grid[:offset], day)
            ours = regression.forecast() if regression.has_enough_days else naive
            errors = scenario_errors_eur_mwh(regression.past_errors(plant.forecast.price_scenarios))
            band = ours + np.quantile(errors, (0.1, 0.9), axis=0) if len(errors) else np.full((2, 24), np.nan)
            real = prices[hours.day == offset]
            ours, naive, low, high = np.vstack([ours, naive, band])[:, hours.clock[hours.day == offset]]
            inside = np.where(np.isnan(low), np.nan, (low <= real) & (real <= high))
            scores.append(np.column_stack([np.abs(ours - real), np.abs(naive - real), inside]))
    return np.concatenate(scores)


@click.command(help=__doc__)
@click.argument("home", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--zone", default="NORD", show_default=True)
@click.option("--year", "years", type=int, multiple=True, help="Default: every year with prices.")
def main(home: Path, zone: str, years: tuple[int, ...]) -> None:
    tune_process()
    lake = open_home(home).lake
    hours, prices = real_prices(lake, zone, date.min, date.max)
    click.echo("| Year | Days | MAE, EUR/MWh | Naive MAE | Ratio | Inside the 80 % band |\n|---|--:|--:|--:|--:|--:|")
    for year in years or sorted({day.year for day in hours.dates(hours.day[np.isfinite(prices)])}):
        if days := round(len(scores := year_scores(lake, zone, year)) / 24):
            ours, naive, inside = np.nanmean(scores, axis=0)
            click.echo(f"| {year} | {days} | {ours:.2f} | {naive:.2f} | {ours / naive:.3f} | {100 * inside:.1f} % |")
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
