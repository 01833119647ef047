"""What the GME and Terna resources share."""

from collections.abc import Sequence
from datetime import date
from typing import ClassVar

import dagster as dg

from bidtree.sources.api_client import Client, Dataset
from bidtree.sources.fetch import TIME_LIMIT_S, fetch
from bidtree.sources.ingest import Outcome
from bidtree.store.home import Home
from bidtree.util.progress import Progress, silent


class MarketApiResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """Credentials are read from the environment at each call, so they are in no run's configuration."""

    client: ClassVar[type[Client]]
    time_limit_s: float = TIME_LIMIT_S  # for one fetch, waiting for quotas included

    @property
    def configured(self) -> bool:
        return self.client.is_configured()

    def fetch(
        self,
        home: Home,
        first: date,
        last: date,
        progress: Progress = silent,
        *,
        catch_up: bool = False,
        only: Sequence[Dataset] = (),
    ) -> list[Outcome]:
        """Fetches and ingests what is published and not yet stored. Without credentials it makes no call."""
        return fetch(
            self.client,
            home,
            first,
            last,
            catch_up=catch_up,
            only=only,
            time_limit_s=self.time_limit_s,
            progress=progress,
        )
