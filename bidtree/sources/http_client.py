"""An HTTP client that follows the machine's proxy and certificate settings.

httpx can read them itself, but it fails on ordinary ones, such as an IPv6 network in NO_PROXY.
"""

import logging
import os
import re
import ssl
from contextlib import suppress
from functools import partial
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Any
from urllib.request import getproxies

import httpx
from socksio import SOCKSError

from bidtree.errors import InputError
from bidtree.util.progress import Progress

LOOPBACK = ("127.0.0.1", "localhost", "::1")
FAILURES = (httpx.HTTPError, SOCKSError)  # httpx lets a SOCKS proxy's garbled reply through
_SCHEMES = {"http": "http", "https": "https", "socks": "socks5", "socks5": "socks5", "socks5h": "socks5"}
_CERTIFICATES = {"SSL_CERT_FILE": "cafile", "SSL_CERT_DIR": "capath"}


def http_client(url: httpx.URL, warn: Progress, **options: Any) -> httpx.Client:
    """Returns a client for `url`'s host. Raises InputError if the proxy that applies to it cannot be used."""
    for name in ("httpx", "httpcore"):
        logging.getLogger(name).setLevel(logging.WARNING)  # they log addresses and a proxy's password
    return httpx.Client(
        proxy=proxy_for(url),
        verify=_certificates(warn) if url.scheme == "https" else True,
        trust_env=False,
        event_hooks={"request": [_limit_socks_handshake]},
        **options,
    )


def proxy_for(url: httpx.URL) -> httpx.URL | None:
    proxies = getproxies()
    kind = url.scheme if proxies.get(url.scheme) else "all"
    exemptions = re.split(r"[,;\s]+", proxies.get("no", "").lower())
    if not (address := proxies.get(kind)) or url.host in LOOPBACK or any(_exempts(e, url) for e in exemptions if e):
        return None
    with suppress(httpx.InvalidURL):
        proxy = httpx.URL(address if "://" in address else f"http://{address}")
        if proxy.scheme in _SCHEMES and proxy.host:
            return proxy.copy_with(scheme=_SCHEMES[proxy.scheme])
    # The address is not shown, since it may hold a password.
    raise InputError(f"{kind.upper()}_PROXY: is not the address of an HTTP, HTTPS or SOCKS5 proxy")


def _exempts(entry: str, url: httpx.URL) -> bool:
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(re.sub(r"\[(.*)\](?!:)", r"\1", entry), strict=False)
    name = re.sub(r"[\[\]]", "", entry.rpartition("://")[2]).lstrip("*.")
    port = url.port or (443 if url.scheme == "https" else 80)
    return entry == "*" or any(f".{host}".endswith(f".{name}") for host in (url.host, f"{url.host}:{port}"))


def _certificates(warn: Progress) -> ssl.SSLContext | bool:
    for variable, argument in _CERTIFICATES.items():
        if path := os.environ.get(variable):
            try:
                Path(path).stat()  # OpenSSL takes a missing folder for an empty one
                return ssl.create_default_context(**{argument: path})  # type: ignore[arg-type]
            except OSError as error:
                warn(f"{variable} is ignored, since {path} cannot be read: {error.strerror}")
    return True


def _limit_socks_handshake(request: httpx.Request) -> None:
    """httpx sets no timeout on a SOCKS handshake, so a stalled proxy would hold the run for ever."""
    streams = []

    def trace(event: str, info: dict[str, Any]) -> None:
        if event.endswith("setup_socks5_connection.started"):
            streams.append(stream := info["stream"])
            stream.read = partial(stream.read, timeout=request.extensions["timeout"]["connect"])
        elif event.endswith("setup_socks5_connection.failed"):
            streams.pop().close()  # httpx leaves it open

    request.extensions["trace"] = trace
