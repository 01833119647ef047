"""Posts to the operator's webhook when a run fails or is degraded."""

import os
from collections.abc import Mapping
from typing import Literal

import httpx

from bidtree.errors import InputError
from bidtree.sources.http_client import FAILURES, http_client
from bidtree.util.progress import Progress

URL_VARIABLE = "BIDTREE_WEBHOOK_URL"
_TIMEOUT_S = 10.0


def notify(event: Literal["failed", "degraded"], run: Mapping[str, str | None], reason: str, warn: Progress) -> None:
    """POST JSON to the webhook, if one is set. Never raises: a broken webhook must not cost the bid."""
    if not (url := os.environ.get(URL_VARIABLE)):
        return
    subject = " ".join(value for key in ("job", "day") if (value := run.get(key)))
    content = {"event": event, **run, "reason": reason, "text": f"bidtree: {subject} {event}: {reason}"}
    try:
        with http_client(httpx.URL(url), warn, timeout=_TIMEOUT_S) as client:
            status = client.post(url, json=content).status_code
    except (*FAILURES, httpx.InvalidURL, InputError, ValueError) as error:
        cause = error if isinstance(error, InputError) else type(error).__name__  # a webhook's URL is its secret
        warn(f"The webhook in {URL_VARIABLE} could not be called: {cause}")
        return
    if status >= 300:
        warn(f"The webhook in {URL_VARIABLE} answered with status {status}")
