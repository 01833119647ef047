"""The numba decorators of the inner loops. Those keep to plain loops, which compile quickest."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, passing arrays around is free, but nothing can be allocated.
BARE = {"_nrt": False, "fastmath": True}
# A callee is compiled anew for each constant integer that it is passed, unless the constant goes through this.
whole = cast(Callable[[int], int], np.int64)


def kernel(**options: bool) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the result on disk if any cache folder can be written."""

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
        except RuntimeError:
            return cast(Function, numba.njit(**_OPTIONS, **options)(function))

    return compiled


def inner(**options: bool) -> Callable[[Function], Function]:
    """Compile a function that only compiled code calls."""
    return cast(Callable[[Function], Function], numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options))
