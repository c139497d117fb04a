"""Compiling the loops that are sequential by nature."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, register_jitable

from peal.core.digests import module_digest

Function = TypeVar("Function", bound=Callable[..., Any])


UNCACHED: list[str] = []  # the kernels that have no folder to be cached in
# Kernels allocate nothing, so they need no reference counts (`_nrt`).
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """The function as a kernel that Python calls. It is compiled once, and cached on disk with all that it calls."""
    # Numba's cache sees changes to a function's own file only, and would keep running an old callee.
    function.__qualname__ += "_" + module_digest(function.__module__)
    kernel = numba.njit(**OPTIONS)(function)
    try:
        kernel._cache = _Cache(function)
    except RuntimeError:  # there is no folder to cache it in
        UNCACHED.append(function.__name__)
    return cast(Function, kernel)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that loads kernels without the compiler. Numba's loads it first, which is a tenth of a small run."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, target_context)
        except Exception:  # unpickling a damaged file can raise anything; the kernel is compiled and saved again
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # as on a full disk; the next run compiles it again
            super().save_overload(signature, compiled)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs one warning, when the first kernel begins to compile."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("peal."):
            self.said = True
            when = (
                "in every run until NUMBA_CACHE_DIR names a folder that can be written"
                if UNCACHED
                else "once for each kind of deal"
            )
            logging.getLogger("peal").warning("Compiling PEAL's kernels, %s. It may take a minute.", when)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def inner(function: Function, forceinline: bool = False, **options: Any) -> Function:
    """The function as part of a kernel. From Python it runs as plain Python, which spares the compiler much work."""
    register_jitable(**OPTIONS, forceinline=forceinline, **options)(function)  # unless it is said, the caller's holds
    return function


signed: Callable[[Any], int] = cast(Any, np.int64)  # Numba makes a float of a signed and an unsigned 64-bit integer
unsigned: Callable[[Any], int] = cast(Any, np.uint32)  # as an index, it spares a test for a negative one


def inlined(function: Function) -> Function:
    """The function as part of a kernel, copied into each caller."""
    return inner(function, forceinline=True)


def summing(function: Function) -> Function:
    """The function inlined, with its sums in several lanes at once. Their order is still the same on every run."""
    return inner(function, forceinline=True, fastmath={"reassoc", "nnan", "nsz"})


def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        i32, pointer = ir.IntType(32), ir.PointerType(ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [pointer, i32, i32, i32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading = i32(0)
        keep_near = i32(3)
        data_cache = i32(1)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), for_reading, keep_near, data_cache])

    return numba.void(numba.uintp), generate


prefetch: Callable[[int], None] = intrinsic(_prefetch)  # asks the processor to load an address ahead of its use


def _add_eight(typing_context: Any, source: Any, number: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = ir.VectorType(ir.IntType(32), 8)
        read, write = (builder.inttoptr(arguments[n], ir.PointerType(lanes)) for n in (0, 2))
        one = builder.insert_element(lanes(None), arguments[1], ir.IntType(32)(0))
        builder.store(
            builder.add(builder.load(read, align=4), builder.shuffle_vector(one, one, lanes(None))), write, align=4
        )

    return numba.void(numba.uintp, numba.uint32, numba.uintp), generate


# Copies eight 32-bit integers from one address to another, plus a number. The compiler would move them one by one.
add_eight: Callable[[Any, Any, Any], None] = intrinsic(_add_eight)


def read_only(values: Any) -> Any:
    """A contiguous, read-only array, as Polars hands them out: a kernel is compiled again for each other kind."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
