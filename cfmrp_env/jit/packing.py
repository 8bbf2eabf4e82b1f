"""Named tuples of arrays, passed to compiled code as one pointer.

numba would pass each array as seven values, and a shop with its state as hundreds. That takes longer to compile than
the code itself, and longer to call than a step takes to run. A packed tuple is a row of 64-bit words instead: each
array's address and shape, each number, and the address of each tuple within.

A truth value is part of the tuple's type. Code is compiled for each value, without the branches that it rules out.
"""

import hashlib
import operator
import os
import pickle
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import cloudpickle
import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import load_item, store_item
from numba.np.numpy_support import as_dtype

from ..support.errors import CfmrpError

if numba.config.DISABLE_JIT:
    raise CfmrpError("cfmrp's engine runs only as compiled code; unset NUMBA_DISABLE_JIT")

CHECKED = os.environ.get("CFMRP_CHECKED", "0") not in ("", "0")
CHECKS_BOUNDS = CHECKED or bool(numba.config.BOUNDSCHECK)
T = TypeVar("T")
_WORD = ir.IntType(64)


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def pack(value: T, batch: int = 0) -> T:
    """A named tuple, ready for any number of calls. Its fields read as before, and anything else stays as it is.

    With `batch`, each array has one row for each of that many shops. Compiled code sees the first, or the `nth`.
    """
    return cast(T, Packed(value, batch)) if isinstance(value, tuple) else value


class Packed:
    _address: int
    _numba_type_: "PackedType"

    def __init__(self, fields: Any, batch: int) -> None:
        self._tuple, self._batch = fields, batch
        words: list[Any] = []
        kinds: list[Any] = []
        for name, given in zip(fields._fields, fields, strict=True):
            value = vars(self)[name] = pack(given, batch)
            if isinstance(value, np.ndarray):
                assert value.flags.c_contiguous
                first, shape = value.ctypes.data, value.shape[bool(batch) :]
                words += [first + np.arange(batch) * (value.nbytes // batch) if batch else first, *shape]
                kinds.append((value.dtype, len(shape)))
            elif isinstance(value, Packed):
                words.append(addresses(value) if batch else value._address)
                kinds.append(value._numba_type_)
            elif isinstance(value, float):
                words.append(np.float64(value).view(np.int64))
                kinds.append(types.float64)
            else:
                words.append(int(value))
                kinds.append(value if type(value) is bool else types.int64)
        self._words = np.column_stack(np.broadcast_arrays(np.zeros(batch), *words)[1:]) if batch else np.array([words])
        self._address = self._words.ctypes.data
        self._numba_type_ = _type_of(type(fields).__name__, fields._fields, tuple(kinds))
        self._kind = self._numba_type_.name

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self._tuple, self._batch)


def addresses(packed: Any) -> np.ndarray:
    """Of each shop's tuple. They hold for as long as `packed` lives."""
    return packed._address + np.arange(len(packed._words)) * packed._words[0].nbytes


class Rederived:
    """Its cached properties are views and addresses, which a copy must derive anew."""

    def __getstate__(self) -> dict[str, Any]:
        own = vars(self).items()
        return {name: value for name, value in own if not isinstance(getattr(type(self), name, 0), cached_property)}

    def _forget(self) -> None:
        self.__dict__ = Rederived.__getstate__(self)


class SelfContained:
    """Pickles an object's arrays as one piece.

    joblib would hand large arrays over read-only, and would split an array that two parts share into two.
    """

    def __getstate__(self) -> tuple[dict[str, Any], bytes]:
        ours = [name for name, it in vars(self).items() if type(it).__module__.startswith(("cfmrp_", "numpy"))]
        arrays = {name: vars(self)[name] for name in ours}
        return {name: value for name, value in vars(self).items() if name not in arrays}, cloudpickle.dumps(arrays)

    def __setstate__(self, state: tuple[dict[str, Any], bytes]) -> None:
        vars(self).update(state[0] | pickle.loads(state[1]))


class PackedType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.flags = {field: kind for field, kind in fields.items() if type(kind) is bool}
        self.fields, self.size = {}, 0  # each field's first word and type
        for field, kind in fields.items():
            self.fields[field] = self.size, kind
            self.size += 1 + getattr(kind, "ndim", 0)
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


class _Field(types.Array):
    """An array of a packed tuple. Its elements are found without a check for negative indices."""

    @property
    def key(self) -> Any:
        return "field", super().key


extending.register_model(_Field)(extending.models.ArrayModel)


@cache
def _type_of(name: str, fields: tuple[str, ...], kinds: tuple[Any, ...]) -> PackedType:
    typed = [_Field(numba.from_dtype(k[0]), k[1], "C", name=f"field({k})") if type(k) is tuple else k for k in kinds]
    return PackedType(name, dict(zip(fields, typed, strict=True)))


@extending.register_model(PackedType)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, packed: PackedType) -> None:
        super().__init__(manager, packed, _WORD.as_pointer())


@extending.unbox(PackedType)
def _unbox(packed: PackedType, python_object: Any, context: Any) -> extending.NativeValue:
    address = context.pyapi.object_getattr_string(python_object, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return extending.NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = PackedType

    def generic_resolve(self, packed: PackedType, name: str) -> Any:
        return packed.fields[name][1] if name in packed.fields else None


@extending.lower_getattr_generic(PackedType)
def _field(context: Any, builder: Any, packed: PackedType, pointer: Any, name: str) -> Any:
    first, kind = packed.fields[name]

    def word(n: int) -> Any:
        value = builder.load(builder.gep(pointer, [_WORD(first + n)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not read it again
        return value

    if isinstance(kind, PackedType):
        return builder.inttoptr(word(0), _WORD.as_pointer())
    if not isinstance(kind, types.Array):
        return builder.bitcast(word(0), context.get_value_type(kind))
    itemsize = _WORD(as_dtype(kind.dtype).itemsize)
    shape, strides = [word(1 + axis) for axis in range(kind.ndim)], [itemsize]
    count = shape[0]
    for length in reversed(shape[1:]):
        strides, count = [builder.mul(strides[0], length), *strides], builder.mul(count, length)
    layout = context.get_value_type(kind)  # meminfo, parent, nitems, itemsize, data, shape, strides
    array = builder.insert_value(ir.Constant(layout, [None, None, None, itemsize, None, None, None]), count, 2)
    array = builder.insert_value(array, builder.inttoptr(word(0), layout.elements[4]), 4)
    for axis in range(kind.ndim):
        array = builder.insert_value(builder.insert_value(array, shape[axis], [5, axis]), strides[axis], [6, axis])
    return array


@extending.lower_builtin(operator.getitem, _Field, types.Integer)
@extending.lower_builtin(operator.getitem, _Field, types.UniTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = _element(context, builder, signature, values)
    if pointer is None:
        return _as_any_array(operator.getitem, context, builder, signature, values)
    return load_item(context, builder, signature.args[0], pointer)


@extending.lower_builtin(operator.setitem, _Field, types.Integer, types.Number)
@extending.lower_builtin(operator.setitem, _Field, types.UniTuple, types.Number)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, pointer = signature.args[0], _element(context, builder, signature, values)
    if pointer is None:
        return _as_any_array(operator.setitem, context, builder, signature, values)
    store_item(context, builder, array, context.cast(builder, values[2], signature.args[2], array.dtype), pointer)


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of one element. None for any other index, and in a user's function, whose indices numba checks."""
    (array, index), (struct, position) = signature.args[:2], values[:2]
    if context.enable_nrt or (array.ndim, index) not in ((1, types.int64), (2, types.UniTuple(types.int64, 2))):
        return None
    indices = cgutils.unpack_tuple(builder, position) if array.ndim == 2 else [position]
    for axis, each in enumerate(indices if CHECKS_BOUNDS else ()):
        cgutils.do_boundscheck(context, builder, each, builder.extract_value(struct, [5, axis]))
    if array.ndim == 2:
        position = builder.add(builder.mul(indices[0], builder.extract_value(struct, [5, 1])), indices[1])
    return builder.gep(builder.extract_value(struct, 4), [position], inbounds=True)


def _as_any_array(operation: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, *others = signature.args
    general = signature.replace(args=(types.Array(array.dtype, array.ndim, "C"), *others))
    return context.get_function(operation, general)(builder, values)


@extending.intrinsic
def nth(typing: Any, packed: Any, n: Any) -> Any:
    """In compiled code, the tuple of one shop of a batch."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [builder.mul(values[1], _WORD(packed.size))])

    return packed(packed, types.int64), lower


@extending.intrinsic
def read_only(typing: Any, packed: Any) -> Any:
    """In compiled code, the same tuple, with which a function that writes to its arrays does not compile."""
    fields = {name: kind for name, (_, kind) in packed.fields.items()}
    arrays = {name: kind for name, kind in fields.items() if isinstance(kind, _Field)}
    frozen = {name: _Field(it.dtype, it.ndim, "C", True, f"readonly {it.name}") for name, it in arrays.items()}
    return PackedType("ReadOnly", fields | frozen)(packed), lambda context, builder, signature, values: values[0]
