"""Compiles the search's innermost functions."""

from typing import cast

import numba

from pumpward.twin.toolkit import Function

# Without reference counts, passing a tuple of arrays costs nothing. The price is that these
# functions cannot make arrays, so their callers bring scratch space.
_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}


def hot(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `hot`, for a function that only compiled code calls."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
