"""What compiled code can do with an address: call a kernel that was compiled apart, count with threads, prefetch."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call(typing: Any, address: Any, *arguments: Any) -> Any:
    """Call the kernel at `kernel.address(...)` with packed tuples, their addresses or whole numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = context.call_conv.get_function_type(types.none, arguments).as_pointer()
        function, given = builder.inttoptr(values[0], pointer), cgutils.unpack_tuple(builder, values[1])
        status, _ = context.call_conv.call_function(builder, function, types.none, arguments, given)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)

    return types.none(types.int64, types.StarArgTuple.from_types(arguments)), lower


@intrinsic
def atomic_add(typing: Any, counters: Any, n: Any, amount: Any) -> Any:
    """Add to a counter in one step, and return what it was."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.gep(context.make_array(counters)(context, builder, values[0]).data, [values[1]])
        return builder.atomic_rmw("add", pointer, values[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), lower


@intrinsic
def atomic_read(typing: Any, counters: Any, n: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.gep(context.make_array(counters)(context, builder, values[0]).data, [values[1]])
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(counters, types.int64), lower


@intrinsic
def prefetch(typing: Any, rows: Any, n: Any) -> Any:
    """Have the processor fetch a row of a structured array that is needed soon. Any `n` is safe."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = builder.gep(context.make_array(rows)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in *range(0, rows.dtype.size, 64), rows.dtype.size - 1:
            place = cgutils.pointer_add(builder, row, offset, cgutils.voidptr_t)
            builder.call(fetch, [place, *map(cgutils.int32_t, (0, 3, 1))])

    return types.none(rows, types.int64), lower
