"""Brings a home's plant files and Dagster's settings up to date. What the user changed in them stays."""

import re
from pathlib import Path

from bidtree.util.files import write_bytes

_DAM_BID = re.compile(rb"""^([ \t]*)((?:market\.)?dam_bid[ \t]*=)""", re.MULTILINE)
_DAM_BID_INLINE = re.compile(
    rb"""(,[ \t]*dam_bid[ \t]*=[ \t]*["']\w+["']|(?<=\{)[ \t]*dam_bid[ \t]*=[ \t]*["']\w+["'][ \t]*,?)"""
)
_SHARED_SLOTS = b"""\
    # Backfills and certificates take one slot each at most, so one is always left for the nightly run.
    max_concurrent_runs: 3
    tag_concurrency_limits:
"""
_OWN_LIMITS = b"""\
    # Each kind of run has its own limit, so nothing but other scheduled runs can keep a scheduled one waiting.
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/schedule_name
        limit: 3
      - key: dagster/schedule_name
        value:
          applyLimitPerUniqueValue: true
        limit: 1
"""
_GATE_RUNS, _BACKFILLS = b"      - key: bidtree/gate_run\n        limit: 3\n", b"      - key: dagster/backfill\n"


def update_settings(home_root: Path) -> None:
    for path in home_root.glob("plants/*.toml"):
        _rewrite(path, _DAM_BID_INLINE.sub(b"", _DAM_BID.sub(rb"\1# No longer a setting: \2", path.read_bytes())))
    for path in home_root.glob("dagster*/dagster.yaml"):
        settings = path.read_bytes().replace(_SHARED_SLOTS, _OWN_LIMITS)
        if _GATE_RUNS not in settings:
            settings = settings.replace(_BACKFILLS, _GATE_RUNS + _BACKFILLS)
        _rewrite(
            path, settings if b"python_logs" in settings else settings + b"\npython_logs:\n  python_log_level: INFO\n"
        )


def _rewrite(path: Path, content: bytes) -> None:
    if content != path.read_bytes():
        write_bytes(path.resolve(), content)
