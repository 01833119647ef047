"""The numba decorators for the inner loops. Those are written as plain loops, which compile fastest."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, passing arrays around is free, but nothing can be allocated.
BARE = {"_nrt": False, "fastmath": True}
# A call copies every field of every tuple that it passes, which costs more than these small functions do.
INLINE = {"_nrt": False, "forceinline": True}
# A callee is compiled anew for each constant integer that it is passed, unless the constant goes through this.
whole = cast(Callable[[int], int], np.int64)


class _MendingCache(FunctionCache):  # type: ignore[misc]
    """A numba cache that compiles again if a file is damaged, and goes on if the disk is full."""

    def load_overload(self, signature: object, target_context: object) -> object:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # unpickling a cut file can raise almost anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(**options: bool) -> Callable[[Function], Function]:
    """Compiles a function that Python calls, and keeps the result on disk if any cache folder can be written."""

    def compiled(function: Function) -> Function:
        # numba notices a change only in the function's own file, so the name holds a hash of the others.
        function.__qualname__ += f"_{_sources_mark()}"
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
        with suppress(RuntimeError):
            dispatcher._cache = _MendingCache(function)
        return cast(Function, dispatcher)

    return compiled


def marked_files() -> set[Path]:
    """Returns the files with compiled code, and those that they import, whose constants are compiled in."""
    root = Path(__file__).parents[3]
    sources = {path: path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py")}
    compiled = {path for path, source in sources.items() if "dp.jit import" in source or "numba.extending" in source}
    imported = {name for path in compiled for name in re.findall(r"^from (bidtree\S+) import", sources[path], re.M)}
    return compiled | {root / f"{name.replace('.', '/')}.py" for name in imported}


@cache
def _sources_mark() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(marked_files()))).hexdigest()[:12]


def inner(**options: bool | str) -> Callable[[Function], Function]:
    """Compiles a function that only compiled code calls."""
    return cast(Callable[[Function], Function], numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options))
