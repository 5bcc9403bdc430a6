"""The ways in which kernels are compiled: on first call, without the GIL, and cached on disk.

Importing this module imports numba, so kernel modules are imported where they are first called.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

from relgam.runtime.compiler import KernelCompiler
from relgam.runtime.kernel_cache import KernelCache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
ANY_ORDER = {"reassoc", "contract", "nsz"}
# For numba's ``overload``, where the implementation only calls an ``inner`` kernel.
CALLEE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}


def _compile(function: Kernel, *, is_entry: bool, is_plain: bool, inline: bool = False) -> Kernel:
    """Every option is given, or a kernel would inherit its first caller's."""
    kernel = njit(
        nogil=True,
        error_model="numpy",
        pipeline_class=KernelCompiler,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not is_entry,
        fastmath=False if is_plain else ANY_ORDER,
        _nrt=is_plain,
        forceinline=inline,
    )(function)
    with suppress(RuntimeError, OSError):  # no folder is writable
        kernel._cache = KernelCache(function)
    return cast(Kernel, kernel)


def compiled(function: Kernel) -> Kernel:
    """For Python to call. It may make arrays, and does its arithmetic as written."""
    return _compile(function, is_entry=True, is_plain=True)


def helper(function: Kernel) -> Kernel:
    """As ``compiled``, for a kernel that only other kernels call."""
    return _compile(function, is_entry=False, is_plain=True)


def outer(function: Kernel) -> Kernel:
    """For Python to call. Its sums may be taken in any order, which lets them use SIMD.

    It makes no arrays and counts no references, so arrays cost nothing to pass around.
    """
    return _compile(function, is_entry=True, is_plain=False)


def inner(function: Kernel) -> Kernel:
    """As ``outer``, for a kernel that only other kernels call."""
    return _compile(function, is_entry=False, is_plain=False)


def inlined(function: Kernel) -> Kernel:
    """As ``inner``, for arithmetic that must become part of its caller's loop to use SIMD."""
    return _compile(function, is_entry=False, is_plain=False, inline=True)
