"""The one way in which kernels are compiled.

Importing this module imports numba, so kernel modules are imported where they are first called.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
ANY_ORDER = {"reassoc", "contract", "nsz"}


@cache
def kernel_sources_digest() -> str:
    """Of every file that compiles kernels. Their constants must come from such files too."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.parent.rglob("*.py")):
        if (
            b"relgam.runtime.jit import" in (source := file.read_bytes())
            or b"\nfrom numba" in source
        ):
            digest.update(source)
    return digest.hexdigest()


class _Cache(FunctionCache):
    """numba's own notices only a change to a kernel's file, not to those of the ones it calls.

    It is only an aid, so a full, damaged or vanished folder means compiling again.
    """

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), kernel_sources_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            with suppress(Exception):  # the index may now point at an older kernel's file
                self.flush()


def _compile(function: Kernel, **options: Any) -> Kernel:
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable
        kernel._cache = _Cache(function)
    return cast(Kernel, kernel)


def compiled(function: Kernel) -> Kernel:
    """Compile on first call, with the GIL released, cached on disk where that is possible."""
    return _compile(function, fastmath=False, _nrt=True)  # or it would inherit its first caller's


def vectorised(function: Kernel) -> Kernel:
    """As ``compiled``, but sums may be taken in any order, which lets them use SIMD.

    Other kernels inline it. A call could reach either of two copies, by whether the caller came
    from the cache, and their last bits would differ.
    """
    return _compile(function, fastmath=ANY_ORDER, forceinline=True)


def outer(function: Kernel) -> Kernel:
    """As ``compiled``, for a kernel that is made of ``inner`` ones, and makes no arrays either."""
    return _compile(function, fastmath=ANY_ORDER, _nrt=False)


def inner(function: Kernel) -> Kernel:
    """As ``vectorised``, for a kernel that only other kernels call, and that makes no arrays.

    It counts no references, so arrays cost nothing to pass around.
    """
    return _compile(
        function, fastmath=ANY_ORDER, forceinline=False, no_cpython_wrapper=True, _nrt=False
    )
