"""A hash of code as it is loaded, which needs no file and is the same in every process."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.typing.templates import builtin_registry

# What stands for a kernel, a numba function or ufunc, a method or a property.
INNER = ("code_name", "py_func", "__func__", "fget", "func", "__wrapped__")


def loaded_digest(root: Any, follows: Callable[[str], bool]) -> str:
    """Of a function or class, and of all that it names in the packages that `follows` accepts."""
    met: dict[Any, Any] = {}

    def facts(value: Any, names: tuple[str, ...] = ()) -> Iterator[Any]:
        """`names` are those in the code at hand, which may be attributes of a module."""
        for inner in INNER if not isinstance(value, type | ModuleType | partial) else ():
            stands_in = type(value) is not FunctionType and (callable(value) or hasattr(type(value), "__get__"))
            value = getattr(value, inner, value) if stands_in else value
        owner = value if isinstance(value, type | FunctionType) else type(value)
        package = value.__name__ if isinstance(value, ModuleType) else str(owner.__module__)
        parts: Any = ()
        if value is None or isinstance(value, str | bytes | Number | Enum | range | PurePath | np.dtype):
            yield value
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, set | frozenset):
            yield sorted(repr([*facts(each)]) for each in value)
        elif (key := (id(value), names if isinstance(value, ModuleType) else ())) in met:
            yield met[key][0]
        else:
            met[key] = len(met), value  # kept, so that its id stays its own
            yield package, getattr(value, "__name__", owner.__name__)
            if isinstance(value, CodeType):
                parts = value.co_code, value.co_argcount, value.co_names, value.co_consts
            elif isinstance(value, partial):
                parts = value.func, value.args, value.keywords
            elif isinstance(value, Mapping | list | tuple):
                parts = [*value.items()] if isinstance(value, Mapping) else value
            elif follows(package.partition(".")[0]):
                names = _names_in(value.__code__) if isinstance(value, FunctionType) else names
                parts = _parts(value, names)
        for part in parts:
            yield from facts(part, names)

    return hashlib.sha256(repr([*facts(root)]).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...]) -> list[Any]:
    if isinstance(value, FunctionType):
        used = _fixed((name, value.__globals__[name]) for name in names if name in value.__globals__)
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        forms = (form for stub, kind in builtin_registry.globals if stub is value for form in kind.templates)
        overloads = [getattr(form, "_overload_func", None) for form in forms]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *enclosed, *used, *overloads]
    if isinstance(value, ModuleType):
        return _fixed((name, vars(value)[name]) for name in names if name in vars(value))
    own = getattr(value, "__dict__", None)  # a library's handle answers to any name
    return [*getattr(value, "__bases__", [type(value)]), *_fixed(own.items() if isinstance(own, Mapping) else ())]


def _fixed(named: Iterable[tuple[str, Any]]) -> list[Any]:
    """Private data that can change is left out, since it is often a cache."""
    constant = Number | str | bytes | Enum | tuple | np.ndarray | np.generic | np.dtype | ModuleType | property
    return [(name, it) for name, it in named if name[0] != "_" or callable(it) or isinstance(it, constant)]


def _names_in(code: CodeType) -> tuple[str, ...]:
    return sum((_names_in(each) for each in code.co_consts if isinstance(each, CodeType)), code.co_names)
