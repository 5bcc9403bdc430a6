"""numba's compiler, less the work that our kernels do not need, since a first fit waits for it.

This leans on numba's internals, so later releases compile in their own way until they are tried.
"""

import operator
from typing import Any

import numba
from numba import types
from numba.core import ir
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import load_item, store_item

from relgam.runtime import progress
from relgam.runtime.linking import Callee, Entry

NEWEST_TRIED = (0, 68)
IS_TRIED = numba.version_info.short <= NEWEST_TRIED
# They look for closures, array expressions and inlined overloads, which kernels do without.
IDLE_PASSES = ("inline_closure_likes", "nopython_rewrites", "inline_overloads")


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        progress.announce_compiling()
        if IS_TRIED:
            state = self.state
            kind = Callee if state.flags.no_cpython_wrapper else Entry
            state.library = kind(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
            state.flags = _QuickFlags(state.flags)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        if IS_TRIED:
            pipeline.passes = [
                (_LeanLowering if step is NativeLowering else step, description)
                for step, description in pipeline.passes
                if step.name() not in IDLE_PASSES
            ]
            pipeline.finalize()
        return [pipeline]


class _QuickFlags(Flags):
    """numba hashes and compares the flags each time that it types an operation."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _QuickFlags) and self._values == other._values


class _LeanLower(Lower):
    """Reaches an array's element in a few instructions, where numba's general way takes 35."""

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expr, array, index, signature)
        item = load_item(self.context, self.builder, self.typeof(array.name), address)
        return self.context.cast(self.builder, item, self.typeof(array.name).dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind, item = self.typeof(array.name), self.loadvar(value.name)
        item = self.context.cast(self.builder, item, self.typeof(value.name), kind.dtype)
        return store_item(self.context, self.builder, kind, item, address)

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        if operation not in (operator.pow, operator.ipow):  # only a power gains by a constant
            expr.static_lhs = expr.static_rhs = ir.UNDEFINED
        return super().lower_binop(kind, expr, operation)

    def _address(self, array: Any, index: Any) -> Any:
        """Of one number in a C-ordered array, or None for any other kind of indexing."""
        kind, builder = self.typeof(array.name), self.builder
        if not isinstance(kind, types.Array) or index is None or self.context.enable_boundscheck:
            return None
        given = self.typeof(index.name)
        axes = list(given) if isinstance(given, types.BaseTuple) else [given]
        is_plain = kind.layout == "C" and isinstance(kind.dtype, types.Number | types.Boolean)
        if not is_plain or [isinstance(own, types.Integer) for own in axes] != [True] * kind.ndim:
            return None
        field = self.context.data_model_manager[kind].get_field_position
        fields, places, flat = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, own in enumerate(axes):
            place = places if own is given else builder.extract_value(places, axis)
            place = self.context.cast(builder, place, own, types.intp)
            size = builder.extract_value(fields, [field("shape"), axis])
            if own.signed:  # a negative index counts from the end
                is_negative = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_negative, builder.add(place, size), place)
            flat = place if flat is None else builder.add(builder.mul(flat, size), place)
        return builder.gep(builder.extract_value(fields, field("data")), [flat])


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "relgam_lowering"
    lowering_class = _LeanLower
