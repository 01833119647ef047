"""Terna's API as a resource."""

from typing import ClassVar

from bidtree.sources.api_client import Client
from bidtree.sources.terna.terna_api import TernaClient
from resources.market_api import MarketApiResource


class TernaResource(MarketApiResource):
    """Load and generation. Needs BIDTREE_TERNA_CLIENT_ID and BIDTREE_TERNA_CLIENT_SECRET."""

    client: ClassVar[type[Client]] = TernaClient
