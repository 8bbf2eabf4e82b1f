"""Imports point one way, and no files import each other in a circle."""

import ast
import importlib.util
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    ["cli"],
    ["studies", "release_plan"],
    ["training"],
    ["tuning", "reports"],
    ["exact"],
    ["evaluation"],
    ["agents"],
    ["planners"],
    ["catalog.py"],
    ["commands.py", "policy.py", "seeds.py"],
    ["explanation.py", "wrapped.py"],
]
FORBIDDEN = {
    f"baselines/{name}": [f"cfmrp_baselines.{above.removesuffix('.py')}" for layer in LAYERS[:n] for above in layer]
    for n, names in enumerate(LAYERS)
    for name in names
}
FORBIDDEN["baselines/planners"] += ["hydra", "torch"]
FORBIDDEN["cfmrp_env"] = ["cfmrp_baselines", "cfmrp_conf", "hydra", "omegaconf", "pyomo", "highspy", "torch"]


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
    assert "cfmrp_baselines.evaluation.store.Store" in imports_of(ROOT / "baselines/cli/evaluate.py")


def test_no_files_import_each_other_in_a_circle():
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).replace("baselines", "cfmrp_baselines", 1): file
        for package in ("cfmrp_env", "baselines")
        for file in (ROOT / package).rglob("*.py")
    }

    def module_of(name):
        parent = name.rpartition(".")[0]
        return next(iter(each for each in (name, parent, f"{parent}.__init__") if each in files), None)

    graph = {name: set(map(module_of, imports_of(file))) - {None} for name, file in files.items()}
    assert "cfmrp_env.engine.state" in graph["cfmrp_env.engine.dynamics"]
    TopologicalSorter(graph).prepare()  # raises with the circle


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
    assert not loaded & {"torch", "stable_baselines3", "pyomo", "scipy.stats", "openpyxl"}


def test_no_file_is_read_or_written_in_the_locales_encoding():
    def uses_it(call):
        name = getattr(call.func, "attr", "")
        is_text = name in ("read_text", "write_text")
        return is_text and "encoding" not in [keyword.arg for keyword in call.keywords]

    files = [file for folder in ("cfmrp_env", "baselines", "tests") for file in (ROOT / folder).rglob("*.py")]
    calls = ((file, node) for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    assert [(file.name, call.lineno) for file, call in calls if isinstance(call, ast.Call) and uses_it(call)] == []
