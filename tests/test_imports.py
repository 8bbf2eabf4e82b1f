"""Imports point one way: cli -> studies -> planners, agents -> cfmrp_env."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CLI, STUDIES, AGENTS = (f"cfmrp_baselines.{layer}" for layer in ("cli", "studies", "agents"))
FORBIDDEN = {
    "cfmrp_env": ("cfmrp_baselines", "cfmrp_conf", "hydra", "omegaconf", "pyomo", "highspy", "torch"),
    "baselines/planners": (CLI, STUDIES, AGENTS, "hydra", "torch"),
    "baselines/agents": (CLI, STUDIES),
    "baselines/studies": (CLI,),
    **dict.fromkeys([f"baselines/{name}.py" for name in ("catalog", "policy", "replication", "seeds")], (CLI, STUDIES)),
}


def imports_of(file):
    """Every imported name in full, those inside functions too."""
    package = ".".join(file.relative_to(ROOT).parts[:-1]).replace("baselines", "cfmrp_baselines", 1)
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_relative_imports_are_resolved():
    assert f"{STUDIES}.results.Result" in imports_of(ROOT / "baselines/cli/evaluate.py")


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_no_layer_imports_one_above_it(layer):
    path = ROOT / layer
    files = [path] if path.is_file() else list(path.rglob("*.py"))
    forbidden = tuple(f"{name}." for name in FORBIDDEN[layer])
    assert files
    assert [(file.name, name) for file in files for name in imports_of(file) if f"{name}.".startswith(forbidden)] == []


def loaded_by(code, folder):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_the_env_loads_no_planner_and_no_heavy_library(tmp_path):
    loaded = loaded_by("import gymnasium, cfmrp_env; gymnasium.make('CFMRP-PS1-v0')", tmp_path)
    assert "numba" in loaded
    assert not loaded & {*FORBIDDEN["cfmrp_env"], "matplotlib", "pandas"}


def test_evaluating_mrp_loads_no_heavy_library_and_starts_no_process(tmp_path):
    code = "from cfmrp_baselines.cli.evaluate import main; sys.argv[1:] = ['policy=mrp']; main()"
    code += "; import multiprocessing.process as p; assert next(p._process_counter) == 1"
    loaded = loaded_by(code, tmp_path)
    assert "hydra" in loaded
    assert not loaded & {"torch", "stable_baselines3", "pyomo", "optuna", "scipy.stats", "openpyxl"}
