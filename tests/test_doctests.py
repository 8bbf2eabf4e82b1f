"""pytest would import the folder `baselines` under that name, so the examples in docstrings run from here."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import cfmrp_baselines
import pytest

import cfmrp_env

MODULES = [
    module.name
    for package in (cfmrp_env, cfmrp_baselines)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if not module.ispkg and b">>>" in Path(module.module_finder.path, module.name.split(".")[-1] + ".py").read_bytes()
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_hold(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed
