"""GME's API as a resource."""

from typing import ClassVar

from bidtree.sources.api_client import Client
from bidtree.sources.gme.gme_api import GmeClient
from resources.market_api import MarketApiResource


class GmeResource(MarketApiResource):
    """Prices of power and gas, and public offers. Needs BIDTREE_GME_LOGIN and BIDTREE_GME_PASSWORD."""

    client: ClassVar[type[Client]] = GmeClient
    time_limit_s: float = 1200.0  # a day's offers may take minutes
