"""Keeps the import path of a module working after the module has moved."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def keep_importable(package: str, moved: Mapping[str, str]) -> None:
    """`moved` maps old names within `package` to new ones, which may be relative. A package takes its modules along."""
    sys.meta_path.insert(0, _Aliases(package, moved))


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, package: str, moved: Mapping[str, str]) -> None:
        self._package, self._moved = package, {f"{package}.{old}": new for old, new in moved.items()}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = name
        while old and old not in self._moved:
            old = old.rpartition(".")[0]
        return ModuleSpec(name, self, loader_state=self._moved[old] + name[len(old) :]) if old else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state, self._package)
