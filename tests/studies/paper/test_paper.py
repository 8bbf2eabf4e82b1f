import json
from importlib import resources

import hydra
import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.evaluation.statistics import Estimate, paired_difference
from cfmrp_baselines.studies.paper import experiment, fifo_gap, printed
from cfmrp_baselines.studies.paper.claims import claims
from cfmrp_baselines.studies.paper.design import OPTIONS, STUDIES, Case, Design
from cfmrp_baselines.studies.paper.page import write_page
from cfmrp_baselines.studies.paper.results import load, save, select
from omegaconf import OmegaConf

from cfmrp_env import InputError
from cfmrp_env.engine.state import COST_KINDS


def keys_of(name):
    with hydra.initialize_config_module("cfmrp_conf", version_base="1.3"):
        keys = OmegaConf.to_container(hydra.compose("evaluate", [f"experiment={name}"]).experiment)
    return {key: value for key, value in keys.items() if key in Design.__annotations__}


def invented(design, cf_cost):
    """A table with every run of a design, in which MRP costs 1000."""
    rows = [
        {"study": study, **vars(run.case), "policy": run.policy, "role": run.role, "replication": n}
        | {"safety_stock": 0.0, "fop": 1, "lead_time": 1 if run.policy == "mrp" else None, **run.settings}
        | dict.fromkeys(COST_KINDS, (cost := (1000 if run.policy == "mrp" else cf_cost) + n) / 5)
        | {"total_cost": cost, "service_level": 0.9, "lead_time_allowance": 1.05}
        | {"tardiness_rise": 0, "solver_time_limits": 0}
        for study in design.studies
        for run in design.runs(study)
        for n in range(3)
    ]
    return pd.DataFrame(rows)


def test_the_single_experiments_cover_the_whole_paper():
    files = (resources.files("cfmrp_conf") / "experiment").iterdir()
    names = [
        file.name.removesuffix(".yaml") for file in files if "defaults: [paper" in file.read_text(encoding="utf-8")
    ]
    designs = {name: Design(**keys_of(name)) for name in names}
    del designs["paper_quick"]
    assert sorted(study for design in designs.values() for study in design.studies) == sorted(STUDIES)
    assert keys_of("paper")["studies"] == list(STUDIES)
    assert {"defaults", *keys_of("paper")["options"]} == set(OPTIONS)


def test_each_reading_changes_the_case_and_sigma_keeps_the_variance():
    cases = [Case(beta=0.5, option=option) for option in OPTIONS]
    assert len({repr((case.scenario, case.settings, case.safety_stock(0.6))) for case in cases}) == len(OPTIONS)
    plain, spread = (Case(beta=0.5, option=option).scenario for option in ("defaults", "sigma"))
    variances = [np.square(one.demand.update_std(one.shop)).sum() for one in (plain, spread)]
    assert variances[0] == pytest.approx(variances[1])


def test_a_study_reports_the_exact_planner_and_resumes(tmp_path, monkeypatch):
    keys = keys_of("ps1_one_update") | {"utilizations": [0.8], "alphas": [0.5], "replications": {"ps1_one_update": 2}}
    keys |= {"tuning_replications": {"ps1": 1, "ps2": 1}, "store": tmp_path / "store", "workers": 1}
    experiment.run(tmp_path / "first", docs=tmp_path / "docs", **keys)
    cf = select(load(tmp_path / "first")[0], policy="cf_ideal")
    settings = {"safety_stock": cf["safety_stock"].iloc[0], "fop": cf["fop"].iloc[0]}
    exact = evaluate("cf_ideal", Case(utilization=0.8, alpha=0.5).scenario, replications=2, workers=1, **settings)
    assert cf["total_cost"].tolist() == pytest.approx(exact["total_cost"].tolist())
    assert (tmp_path / "docs/images/headline.png").exists()

    monkeypatch.setattr(
        "cfmrp_baselines.evaluation.replication.Runner.run", lambda *arguments: pytest.fail("it ran again")
    )
    experiment.run(tmp_path / "second", **keys)
    assert (tmp_path / "second/paper.md").read_bytes() == (tmp_path / "docs/paper.md").read_bytes()


@pytest.mark.parametrize(("cf_cost", "ps1", "ps2"), [(800, True, False), (1000, False, False), (1200, False, True)])
def test_verdicts_follow_the_results(tmp_path, cf_cost, ps1, ps2):
    save(tmp_path, invented(Design(**keys_of("paper_quick")), cf_cost), {})
    holds = {claim.text: claim.holds for claim in claims(load(tmp_path)[0])}
    assert (holds["The CF planner is cheaper than MRP (α > 0)"], holds["MRP is cheaper (α > 0)"]) == (ps1, ps2)
    assert (holds["Its allowance is 1 to 1.1"], holds["Its allowance is 0.68 to 0.76"]) == (True, False)


@pytest.mark.parametrize(
    ("ours", "is_fitted", "verdict"),
    [
        (Estimate(104, 0, 30), False, "reproduced"),
        (Estimate(104, 0, 30), True, "calibrated"),
        (Estimate(119, 10, 30), False, "reproduced"),
        (Estimate(121, 10, 30), True, "not reproduced"),
        (Estimate(300, 900, 2), False, "not reproduced"),
    ],
)
def test_the_rule_for_a_number(ours, is_fitted, verdict):
    assert printed.Number("case", "total", 100, 100, ours, is_fitted).verdict == verdict


def test_the_page_holds_every_printed_number_and_figure(tmp_path):
    keys = keys_of("paper_quick") | {"studies": list(STUDIES), "options": ["pull_in"], "alphas": [0.75]}
    save(tmp_path, invented(Design(**keys), 800), keys | {"seed": 0})
    page = write_page(tmp_path).read_text(encoding="utf-8")
    assert "| cf_ideal | total | 355 | 799 † | 801 ± 2 | +0.3 | 5.0 | reproduced |" in page
    assert "| cf_ideal | total | 8330 | 1874 † | 801 ± 2 | -57.3 | 5.0 | not reproduced |" in page
    assert "Of 51 printed numbers" in page
    pictures = {file.name for file in (tmp_path / "images").iterdir()}
    assert len(pictures) == page.count("](images/") == sum(f"(images/{name})" in page for name in pictures) == 8

    (tmp_path / "paper.json").write_text(json.dumps({"format_version": 2}), encoding="utf-8")
    with pytest.raises(InputError, match="format version 2"):
        write_page(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"studies": ["ps3"]}, "ps1_one_update"),
        ({"alphas": [0.5, -1]}, "alpha must be"),
        ({"alphas": 0.5}, "must be a list"),
        ({"two_updates": [0.5]}, "pairs"),
        ({"replications": 5}, "one count for each"),
        ({"options": ["magic"]}, "pull_in"),
        ({"seed": 1000}, "must differ"),
        ({"alpha": 1}, "nearest: 'alphas'"),
    ],
)
def test_a_bad_design_is_refused_before_any_work(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        experiment.run(tmp_path / "out", **keys_of("paper") | change)
    assert not (tmp_path / "out").exists()


def test_the_fifo_gap_is_the_paired_difference(tmp_path):
    fifo_gap.run([{"utilization": 0.8, "replications": 2}], tmp_path, workers=1)
    scenario = Case(utilization=0.8).scenario
    gap = paired_difference(*(evaluate(name, scenario, replications=2, workers=1) for name in ("cf_fifo", "cf_ideal")))
    assert f"| {gap:+.1f} |" in (tmp_path / "fifo_gap.md").read_text(encoding="utf-8")


def test_the_manuals_page_is_that_of_the_stored_results(pytestconfig):
    from cfmrp_baselines.studies.paper.experiment import STORED
    from cfmrp_baselines.studies.paper.page import page
    from cfmrp_baselines.studies.paper.results import load

    assert page(*load(STORED)) == (pytestconfig.rootpath / "docs/paper.md").read_text(encoding="utf-8")
