"""GME's API as a resource."""

from typing import ClassVar

from bidtree.sources.api_client import Client
from bidtree.sources.gme.gme_api import GmeClient
from resources.market_api import MarketApiResource


class GmeResource(MarketApiResource):
    """MGP prices, gas prices and MSD public offers. Needs BIDTREE_GME_LOGIN and BIDTREE_GME_PASSWORD."""

    client: ClassVar[type[Client]] = GmeClient
