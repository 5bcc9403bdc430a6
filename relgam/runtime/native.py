"""What kernels borrow from outside numba: memory by its address, and one routine of BLAS."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from relgam.runtime.arrays import Floats

# Linked by name, so that cached code finds it wherever SciPy is loaded next time.
SYRK = "relgam_dsyrk"
binding.add_symbol(SYRK, get_cython_function_address("scipy.linalg.cython_blas", "dsyrk"))


def _floats_at(typing_context: Any, address: Any) -> Any:
    kind = types.CPointer(types.float64)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(types.intp), build


def _add_products(
    typing_context: Any, table: Any, count: Any, depth: Any, sign: Any, out: Any
) -> Any:
    matrix = types.float64[:, ::1]

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def integer(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, builder.trunc(value, cgutils.int32_t))

        def constant(kind: Any, value: float) -> Any:
            return cgutils.alloca_once_value(builder, context.get_constant(kind, value))

        def data_and_stride(value: Any) -> tuple[Any, Any]:
            array = context.make_array(matrix)(context, builder, value)
            return array.data, integer(builder.extract_value(array.shape, 1))

        table, count, depth, sign, out = arguments
        options = (constant(types.int8, ord(letter)) for letter in "UT")
        source = (cgutils.alloca_once_value(builder, sign), *data_and_stride(table))
        target = (constant(types.float64, 1.0), *data_and_stride(out))
        pointers = [*options, integer(count), integer(depth), *source, *target]
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(cgutils.get_or_insert_function(builder.module, routine, SYRK), pointers)

    return types.void(matrix, types.intp, types.intp, types.float64, matrix), build


# A pointer, which is indexed like an array. The caller must keep its memory alive.
floats_at: Callable[[int], Floats] = intrinsic(_floats_at)
# (table, count, depth, sign, out): adds sign × T T' to the lower triangle of out, where T is
# table[:count, :depth].
add_products: Callable[[Floats, int, int, float, Floats], None] = intrinsic(_add_products)
