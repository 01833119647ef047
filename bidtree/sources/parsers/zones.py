"""The names that GME, Terna and ENTSO-E give to each bidding zone."""

import re

from bidtree.sources.parsers.records import plain

_SPELT_OUT = {
    "PUN": "italia italy punindex punindexgme",
    "NORD": "north northernitaly",
    "CNOR": "centronord centrenord centrenorth centernorth centralnorthernitaly",
    "CSUD": "centrosud centresouth centersouth centralsouthernitaly",
    "SUD": "south southernitaly",
    "CALA": "calabria",
    "SICI": "sicilia sicily",
    "SARD": "sardegna sardinia",
    "BRNN": "brindisi",
    "FOGN": "foggia",
    "MFTV": "monfalcone",
    "PRGP": "priolo priologargallo",
    "ROSN": "rossano",
    "AUST": "austria",
    "COAC": "corsicaac",
    "CORS": "corsica",
    "FRAN": "francia france",
    "GREC": "grecia greece",
    "SLOV": "slovenia",
    "SVIZ": "svizzera switzerland",
    "MALT": "malta",
    "MONT": "montenegro",
    "BSP": "sloveniacoupling",
    "XAUS": "austriacoupling",
    "XFRA": "franciacoupling",
    "XGRE": "greciacoupling",
    "XSVI": "svizzeracoupling",
    "COUP": "italiacoupling",
}
ZONE_CODES = {name: code for code, names in _SPELT_OUT.items() for name in (code.lower(), *names.split())}
UNCONSTRAINED_NAMES = ("nat", "italiasenzavincoli", "italyunconstrained")  # a price at which nothing is settled
_PRICE_WORDS = r"(?:prezz[oi]|prices?|zonale|zonal|zon[ae]|mgp|dam|dayahead|auction|orario|hourly|euro?[mk]wh)*"
_AMONG_PRICE_WORDS = re.compile(rf"{_PRICE_WORDS}(?:bzn)?(?:it)?({'|'.join(ZONE_CODES)}){_PRICE_WORDS}")


def zone_named(text: object) -> str | None:
    """Returns the code of the zone in a name such as `Nord`, `BZN|IT-North` or `Prezzo NORD [€/MWh]`."""
    match = _AMONG_PRICE_WORDS.fullmatch(plain(text))
    return ZONE_CODES[match[1]] if match else None
