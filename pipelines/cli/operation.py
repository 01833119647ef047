"""The commands `serve` and `worker`, which keep running."""

import click

from pipelines.cli.options import current_home, say


@click.command()
@click.option("--port", type=click.IntRange(1, 65534), default=3000, help="For Dagster's UI.")
@click.option(
    "--reports-port", type=click.IntRange(1, 65535), help="For the front page and reports.  [default: the next port]"
)
def serve(port: int, reports_port: int | None) -> None:
    """Run the front page, the UI, the nightly schedule and the runs at each gate, on loopback."""
    from pipelines.serve import serve as run

    run(current_home(), port, reports_port or port + 1, say)


@click.command()
@click.option("--name", default="bidtree", help="Tells this worker from others on its machine.")
def worker(name: str) -> None:
    """Run steps for a Celery set-up (optional)."""
    from pipelines.instance import BROKER_VARIABLE, prepare_instance, uses_workers

    if not uses_workers():
        raise click.ClickException(f"set {BROKER_VARIABLE} to the Redis URL that the workers share")
    from pipelines.workers import run_worker

    prepare_instance(current_home())
    run_worker(name)
