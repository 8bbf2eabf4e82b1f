import json
import shutil
import sys
from dataclasses import replace

import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.cli.report import main
from cfmrp_baselines.evaluation.evaluating import evaluate
from cfmrp_baselines.evaluation.results import Result, job_from, write_results
from cfmrp_baselines.evaluation.statistics import estimate, paired_difference
from cfmrp_baselines.reports import write_report

from cfmrp_env import InputError, ps1
from cfmrp_env.plant import write_plant

ODD_NAME = "<img src=x onerror=document.title=1> $\\nope$"


def result(name="mrp", shop=None, utilization=0.9, replications=8, **settings):
    config = {
        "shop": shop or {"name": "ps1", "utilization": utilization},
        "demand": {"alpha": 0.5},
        "policy": {"_target_": policy_spec("mrp").target, **policy_spec("mrp", **settings).settings},
        "policy_name": name,
        "run": {"periods": 80, "warmup": 10},
        "seed": 0,
    }
    job = job_from(config)
    return Result(config, evaluate(job.policy, job.scenario, replications=replications, warmup=10, workers=1))


@pytest.fixture(scope="module")
def results():
    return [
        result(lead_time=1),
        result(lead_time=2),
        result(lead_time=2, safety_stock=0.8),
        result(ODD_NAME, lead_time=2),
        result(utilization=1.2),
    ]


@pytest.fixture(scope="module")
def sweep(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    write_results(folder, dict(enumerate(results)))
    write_report(folder)
    return folder


@pytest.fixture
def copy(sweep, tmp_path):
    return shutil.copytree(sweep, tmp_path / "copy")


@pytest.fixture(scope="module")
def page(sweep, tmp_path_factory):
    """The report in a browser, far from its folder."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copyfile(sweep / "report.html", alone)
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page()
        page.requested, page.logged = [], []
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("console", lambda message: page.logged.append(message.text))
        page.goto(alone.as_uri())
        yield page


def test_the_file_stands_alone_and_shows_its_pictures(page):
    assert [url for url in page.requested if not url.startswith("data:")] == [page.url]
    assert not page.logged
    loaded = page.eval_on_selector_all(
        "img", "images => images.map(image => [image.className, image.naturalWidth > 0])"
    )
    assert loaded == [["curves", True]] * 3 + [["run", True]]


def test_the_ranking_holds_the_paired_figures(page, results):
    rows = page.locator("#scenario-1 .ranking tr").all_inner_texts()[1:]
    best, *_, worst = sorted((one.table for one in results[:4]), key=lambda table: table["total_cost"].mean())
    assert len(rows) == 4
    assert f"{estimate(best['total_cost']):,.1f}" in rows[0]
    assert f"{estimate(100 * best['service_level']):.1f}" in rows[0]
    assert "no clear difference" in rows[1]
    assert f"{paired_difference(worst, best):+,.1f}" in rows[3]
    widths = page.eval_on_selector_all("#scenario-1 .kind1[title]", "bars => bars.map(bar => bar.offsetWidth)")
    assert 0 < widths[0] < max(widths)


def test_the_warnings_stand_where_they_apply(page):
    stable, overloaded = (page.inner_text(f"#scenario-{n}") for n in (1, 2))
    assert ("optimistic" in stable, "keeps growing" in stable) == (True, False)
    assert ("optimistic" in overloaded, "keeps growing" in overloaded) == (False, True)


def test_a_name_stays_text(page):
    assert ODD_NAME in page.inner_text("#scenario-1 .ranking")
    assert page.title() == "cfmrp report"


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_fits_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_command_rebuilds_the_same_report_without_a_run(sweep, copy, monkeypatch):
    (copy / "report.html").unlink()
    monkeypatch.setattr("cfmrp_baselines.reports.pictures.one_run", lambda config: pytest.fail("it ran"))
    monkeypatch.setattr(sys, "argv", ["cfmrp-report", str(copy)])
    main()
    assert (copy / "report.html").read_bytes() == (sweep / "report.html").read_bytes()


def test_one_replication_of_a_plant_that_is_gone(tmp_path):
    write_plant(replace(ps1(), name="gone"), tmp_path / "plant")
    shop = {"name": "file", "path": str(tmp_path / "plant")}
    write_results(tmp_path, {n: result(f"p{n}", shop, replications=1, lead_time=n) for n in (1, 2)})
    shutil.rmtree(tmp_path / "plant")
    html = write_report(tmp_path).read_text(encoding="utf-8")
    assert "one replication, so no interval" in html
    assert "There is no Gantt chart" in html
    assert ">nan" not in html


def test_bad_folders_are_refused(copy, tmp_path):
    with pytest.raises(InputError, match="name the folder of a run"):
        write_report(tmp_path / "nowhere")
    (copy / "tuning.json").write_text(json.dumps({"format_version": 2}), encoding="utf-8")
    with pytest.raises(InputError, match="format version 2"):
        write_report(copy)
    (copy / "results.csv").write_text("format_version,total_cost\n1,5\n", encoding="utf-8")
    with pytest.raises(InputError, match="lacks the columns"):
        write_report(copy)
