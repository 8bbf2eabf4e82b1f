import re
from pathlib import Path

import pytest

from cfmrp_env.engine.state import COST_KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_example_runs():
    names = {}
    exec(re.search(r"^```python\n(.*?)^```", PAGES[0].read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[1], names)
    assert names["truncated"]
    assert -names["reward"] == pytest.approx(sum(names["info"][kind] for kind in COST_KINDS))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
