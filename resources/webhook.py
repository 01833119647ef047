"""Posts to the operator's webhook when a run fails or is degraded, or a bid is missing or has changed."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal

import httpx

from bidtree.errors import InputError
from bidtree.market.gates import DAM
from bidtree.sources.http_client import FAILURES, http_client
from bidtree.store.caveats import Caveat
from bidtree.util.progress import Progress

URL_VARIABLE = "BIDTREE_WEBHOOK_URL"
_TIMEOUT_S = 10.0
Event = Literal["failed", "degraded", "no_bid", "changed"]


def notify(
    event: Event, run: Mapping[str, str | None], reason: str, warn: Progress, caveats: Sequence[Caveat] = ()
) -> bool:
    """Posts JSON to any webhook, and tells whether it was taken. It never raises, since that could cost a bid."""
    if not (url := os.environ.get(URL_VARIABLE)):
        return False
    later_gate = None if run.get("gate") == DAM else run.get("gate")
    subject = " ".join(filter(None, [run.get("job") or run.get("plant"), run.get("day"), later_gate]))
    lines = "".join(f"\n- {line}" for line in reason.splitlines()) if "\n" in reason else f" {reason}"
    content: dict[str, object] = {"event": event, **dict.fromkeys(("job", "plant", "day", "gate", "run_id")), **run}
    content |= {"reason": reason, "caveats": [each.row for each in caveats]}
    content["text"] = f"bidtree: {subject} {event.replace('_', ' ')}:{lines}"
    try:
        with http_client(httpx.URL(url), warn, timeout=_TIMEOUT_S) as client:
            status = client.post(url, json=content).status_code
    except (*FAILURES, httpx.InvalidURL, InputError, ValueError) as error:
        cause = error if isinstance(error, InputError) else type(error).__name__  # a webhook's URL is its secret
        warn(f"The webhook in {URL_VARIABLE} could not be called: {cause}")
        return False
    if status >= 300:
        warn(f"The webhook in {URL_VARIABLE} answered with status {status}")
    return status < 300
