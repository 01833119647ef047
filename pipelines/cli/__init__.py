"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import click

from bidtree.util.process import tune_process
from pipelines.cli import data, operation, planning, solving, trading
from pipelines.cli.failures import failure_message


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (BrokenPipeError, click.ClickException, click.exceptions.Exit, click.Abort):  # click sees to these
            raise
        except Exception as error:
            if (message := failure_message(error)) is None:
                raise
            raise click.ClickException(message) from None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, "show_default": True},
    commands=[
        planning.demo,
        data.init,
        data.status,
        data.ingest,
        data.fetch,
        data.simulate,
        planning.plan,
        trading.sent,
        trading.replan,
        planning.backfill,
        planning.backtest,
        planning.report,
        trading.month_end,
        operation.serve,
        operation.worker,
        data.sql,
        data.export,
        solving.solve,
        solving.study,
    ],
)
@click.version_option(package_name="bidtree")
def main() -> None:
    """Day-ahead, intraday and ancillary-services bids for Italian power plants.

    BIDTREE_HOME names the folder for plants, data and results (default: data/).
    """
    tune_process()
