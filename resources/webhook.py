"""Posts to the operator's webhook when a run fails or is degraded."""

import logging
import os
from collections.abc import Mapping
from typing import Literal

import httpx

from bidtree.util.progress import Progress

URL_VARIABLE = "BIDTREE_WEBHOOK_URL"
_TIMEOUT_S = 10.0


def notify(event: Literal["failed", "degraded"], run: Mapping[str, str | None], reason: str, warn: Progress) -> None:
    """POST JSON to the webhook, if one is set. Never raises: a broken webhook must not cost the bid."""
    if not (url := os.environ.get(URL_VARIABLE)):
        return
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs URLs, and a webhook's URL is its secret
    subject = " ".join(value for key in ("job", "day") if (value := run.get(key)))
    content = {"event": event, **run, "reason": reason, "text": f"bidtree: {subject} {event}: {reason}"}
    try:
        status = httpx.post(url, json=content, timeout=_TIMEOUT_S).status_code
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        warn(f"The webhook in {URL_VARIABLE} could not be called: {type(error).__name__}")
        return
    if status >= 300:
        warn(f"The webhook in {URL_VARIABLE} answered with status {status}")
