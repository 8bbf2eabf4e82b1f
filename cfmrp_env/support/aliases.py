"""Keeps the import path of a module working after the module has moved."""

import importlib
import sys
import tomllib
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


class Aliases(MetaPathFinder, Loader):
    """The package's moved.toml maps old names to new ones. A module that was split has a list of them."""

    def __init__(self, package: str) -> None:
        moved = tomllib.loads(Path(sys.modules[package].__path__[0], "moved.toml").read_text(encoding="utf-8"))
        self._package, self._moved = package, {f"{package}.{old}": new for old, new in moved.items()}
        sys.meta_path.insert(0, self)

    def attribute(self, name: str) -> ModuleType:
        """For the package's `__getattr__`."""
        if f"{self._package}.{name}" not in self._moved:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        return importlib.import_module(f".{name}", self._package)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = name
        while old and old not in self._moved:
            old = old.rpartition(".")[0]
        return ModuleSpec(name, self, loader_state=(self._moved[old], name[len(old) :])) if old else None

    def exec_module(self, module: Any) -> None:
        new, rest = module.__spec__.loader_state
        parts = [importlib.import_module(name, self._package) for name in ([new + rest] if type(new) is str else new)]
        vars(module).update({key: value for part in parts for key, value in vars(part).items() if key[0] != "_"})
        sys.modules[module.__name__] = module if len(parts) > 1 else parts[0]
