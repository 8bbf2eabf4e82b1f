"""Rules that users write as plain functions, and that compiled code calls."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import isfunction
from typing import Any

import cloudpickle
from numba.core.errors import NumbaError

from ..support.errors import InputError


class Rule(str):
    """A rule's name, which files store. It carries the rule's `function`, so that another process needs no import."""

    function: Any
    options: dict[str, Any]

    def __new__(cls, name: str, function: Any = None, options: dict[str, Any] | None = None) -> "Rule":
        rule = super().__new__(cls, name)
        rule.function, rule.options = function, options or {}
        return rule

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (cloudpickle.dumps((str(self), self.function, self.options)),)

    def __deepcopy__(self, memo: Any) -> "Rule":
        return self


class Rulebook:
    """The rules of one kind by name. A name from a file is only looked up here, so reading a file runs no code."""

    def __init__(self, decorator: str) -> None:
        self._decorator, self.rules = decorator, dict[str, Rule]()

    def add(self, function: Any, **options: Any) -> Rule:
        """A later rule replaces the user's earlier one of its name, as when a notebook's cell runs again."""
        function = getattr(function, "py_func", function)
        if not (isfunction(function) and function.__name__.isidentifier()):
            raise InputError(f"a {self._decorator} must be a function with a name, got {function!r}")
        if _is_shipped(self.rules.get(name := function.__name__)):
            raise InputError(f"{name} is the name of a built-in rule; give yours another")
        self.rules[name] = Rule(name, function, options)
        return self.rules[name]

    def find(self, what: str, rule: Any) -> Rule:
        """From a rule's name or its function."""
        if isinstance(rule, Rule):
            return rule
        if callable(rule):
            known = self.rules.get(getattr(rule, "__name__", ""))
            return known if known and known.function is getattr(rule, "py_func", rule) else self.add(rule)
        if not (isinstance(rule, str) and rule in self.rules):
            raise InputError(f"{what} must be {self.choices}, got {rule!r}")
        return self.rules[rule]

    @property
    def choices(self) -> str:
        return f"one of {', '.join(self.rules)}, or a @{self._decorator} of yours whose module has been imported"


@contextmanager
def compiling(function: Any, contract: str) -> Iterator[None]:
    """Say whose function it is that numba refuses, and what is asked of it."""
    name = function.__name__
    if "random" in function.__code__.co_names:
        raise InputError(f"{name} must not draw random numbers, since no run could be repeated")
    try:
        yield
    except (NumbaError, NotImplementedError) as error:
        cause = str(error).partition("During:")[0].rpartition("(step: nopython frontend)")[2].strip()
        raise InputError(f"{name} cannot be compiled. {contract}. numba says: {cause:.500}") from error
    except KeyError as error:  # how numba says that a record lacks a field
        raise InputError(f"{name} cannot be compiled: its argument has no field {error}") from error


def _is_shipped(rule: Rule | None) -> bool:
    return rule is not None and (rule.function is None or rule.function.__module__.startswith("cfmrp_env."))


def _unpickled(parts: bytes) -> Rule:
    return Rule(*pickle.loads(parts))
