import importlib
import json
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_example_runs_in_a_shortened_form(capsys):
    code = re.search(r"^```python\n(.*?)^```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[1]
    exec(code.replace("300_000", "1").replace("=100", "=2"), {})
    costs = dict(line.split()[:2] for line in capsys.readouterr().out.splitlines())
    assert costs.keys() == {"PPO", "MRP", "shipped"}
    assert all(400 < float(cost) < 2_000 for cost in costs.values())


def test_the_tutorial_runs_in_a_shortened_form(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    cells, names = json.loads((ROOT / "examples/tutorial.ipynb").read_bytes())["cells"], {}
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    exec(code.replace("200_000, 40", "1, 2").replace("range(8)", "range(2)"), names)
    assert len(names["curve"]) == 3
    assert [label.get_text() for label in names["chart"](names["lamps"]).axes[0].get_yticklabels()] == [
        "saw",
        "oven #1",
        "oven #2",
    ]


def test_the_tutorial_is_stored_with_the_outputs_of_one_run():
    cells = [cell for cell in json.loads((ROOT / "examples/tutorial.ipynb").read_bytes())["cells"] if "outputs" in cell]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3
    assert not any(output["output_type"] == "error" or output.get("name") == "stderr" for output in outputs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_lists_what_each_all_exports_and_nothing_else():
    sections = re.findall(
        r"^## `(.+)`\n\n((?:.+\n)+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    files = [file for package in ("cfmrp_env", "baselines") for file in (ROOT / package).rglob("*.py")]
    paths = [file.relative_to(ROOT).with_suffix("") for file in files if b"__all__ =" in file.read_bytes()]
    modules = [".".join(path.parts).replace("baselines", "cfmrp_baselines").removesuffix(".__init__") for path in paths]
    listed = {module: re.findall(r"\w+", names) for module, names in sections}
    assert listed == {module: importlib.import_module(module).__all__ for module in modules}
