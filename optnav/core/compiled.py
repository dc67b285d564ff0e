"""How hot loops are compiled: cached on disk, free of the GIL, and typed for their callers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Numba's own `parallel=True` is not used: it triples compile time, and its pools do not survive a fork.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN, as in NumPy."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def fast_kernel(function: F) -> F:
    """Compile with sums reordered and multiply-adds fused, so that reductions vectorize."""
    return cast(F, numba.njit(fastmath={"contract", "reassoc", "nsz", "arcp"}, **_OPTIONS)(function))


def inline_kernel(function: F) -> F:
    """A piece of a kernel, always compiled into its caller. Keep it in the caller's file.

    Numba's cache notices an edit only to the file of the kernel that was called.
    """
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
