"""Curves, pooled seeds, and the files for a paper."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines.catalog import defaults_of
from cfmrp_baselines.evaluation.results import Result, read_configurations, read_results, write_results
from cfmrp_baselines.evaluation.runner import MEASURES
from cfmrp_baselines.evaluation.statistics import estimate, estimate_over_seeds
from cfmrp_baselines.reports import write_report
from cfmrp_baselines.reports.exports import export_table, markdown_tables
from cfmrp_baselines.reports.ranking import rankings
from cfmrp_baselines.reports.swept import Swept

from cfmrp_env import InputError

NAME = r"_my $x^$ & 50% \input{a} <b>"


def result(cost, name="mrp", alpha=0.5, utilization=0.9, label=None, training=None, is_tuned=False, **settings):
    """Its three replications cost 1 less, as much, and 1 more."""
    table = pd.DataFrame({"replication": range(3), **dict.fromkeys(MEASURES, 0.5)})
    table["total_cost"], table["service_level"] = cost + np.arange(-1.0, 2), 1 / cost
    table.attrs = {"label": label or name} | ({"training": training} if training else {})
    groups = {"shop": {"name": "ps1", "utilization": utilization}, "demand": {"alpha": alpha}}
    policy = {"policy_name": name, "policy": defaults_of(name) | settings}
    return Result(groups | policy | {"seed": 0, "run": {"replications": 3, "tune": is_tuned}}, table)


def agent(cost, seed, sigma=0.1, method="es"):
    return result(
        cost, "agent", path=f"{sigma}/{seed}", training={"method": method, "agent.sigma": sigma, "seed": seed}
    )


@pytest.fixture
def ranked(tmp_path):
    def make(*results):
        write_results(tmp_path, dict(enumerate(results)))
        return rankings(read_results(tmp_path), {}, read_configurations(tmp_path))

    return make


def swept(found):
    return Swept([entry for ranking in found for entry in ranking.entries])


def points(curves):
    return {(point.panel, point.line, point.x): point.y.mean for point in curves.points}


def test_other_scenario_keys_make_panels_and_other_settings_give_their_cheapest(ranked):
    grid = [(alpha, load, fop) for alpha in (1, 2) for load in (0.8, 0.9) for fop in (1, 2)]
    keys = swept(ranked(*(result(100 * a + 10 * u + f, alpha=a, utilization=u, fop=f) for a, u, f in grid)))
    assert keys.keys == ["shop.utilization", "demand.alpha", "policy.fop"]
    curves = keys.curves("demand.alpha")
    assert points(curves) == {(f"shop.utilization={u}", "mrp", a): 100 * a + 10 * u + 1 for a, u, _ in grid}
    assert "cheapest configuration" in curves.remarks[0]
    service = points(keys.curves("demand.alpha", "service_level"))
    assert service["shop.utilization=0.8", "mrp", 1] == pytest.approx(1 / 109)  # the cheapest's, not the lowest
    by_period = keys.curves("demand.alpha", by=["policy.fop"])
    assert (points(by_period)["shop.utilization=0.9", "mrp, policy.fop=2", 2], by_period.remarks) == (211, [])


def test_a_key_within_a_mapping_and_a_policy_without_it(ranked):
    models = [result(10 + weight, "cf_ideal", model="a.b", model_settings={"weight": weight}) for weight in (1, 2)]
    keys = swept(ranked(*models, result(50)))
    assert keys.keys == ["policy.model_settings.weight"]
    assert points(keys.curves(*keys.keys)) == {("", "cf_ideal", 1): 11, ("", "cf_ideal", 2): 12, ("", "mrp", None): 50}


def test_a_key_that_is_off_is_a_value_and_a_label_that_follows_the_scenario_is_one_line(ranked):
    keys = swept(ranked(result(5), result(6, lot_rule="silver_meal"), result(7, "random")))
    expected = {("", "mrp", "null"): 5, ("", "mrp", "silver_meal"): 6, ("", "random", None): 7}
    assert points(keys.curves(*keys.keys)) == expected
    keys = swept(ranked(*(result(5, "pretrained", alpha, label=f"pretrained ({alpha})") for alpha in (1, 2))))
    assert {point.line for point in keys.curves("demand.alpha").points} == {"pretrained"}


def test_a_seed_that_comes_twice_is_one_seed(ranked):
    again = agent(10, 0)
    again.config["policy"]["path"] = "elsewhere"
    (entry,) = ranked(agent(10, 0), again)[0].entries
    assert (entry.seeds, entry.cost) == (1, estimate([9, 10, 11]))


def test_what_tuning_chose_is_shown_and_is_no_swept_key(ranked):
    options = {"order_quantity": 1.5, "pull_in": False, "separate_past_due": True}
    found = ranked(*(result(9, alpha=alpha, is_tuned=True, fop=alpha, **options) for alpha in (1, 2)))
    assert (
        found[1].entries[0].summary == "safety_stock 0, fop 2, lead_time 1, order_quantity 1.5, separate_past_due true"
    )
    assert swept(found).keys == ["demand.alpha"]
    assert list(points(swept(found).curves("demand.alpha", "policy.fop")).values()) == [1, 2]


def test_training_seeds_are_pooled_and_settings_are_not(ranked):
    agents = [agent(10, 0), agent(20, 1), agent(30, 2), agent(40, 0, 0.2), agent(44, 1, 0.2), agent(90, 0, 0.1, "ppo")]
    (ranking,) = found = ranked(result(25), *agents)
    assert [(entry.label, entry.cost.mean, entry.seeds) for entry in ranking.entries] == [
        ("agent: es, agent.sigma=0.1", 20, 3),
        ("mrp", 25, 1),
        ("agent: es, agent.sigma=0.2", 42, 2),
        ("agent: ppo", 90, 1),
    ]
    # Each single agent differs clearly from MRP, and the method does not.
    assert ranking.entries[1].difference.half_width == pytest.approx(estimate([10, 20, 30]).half_width)
    assert ranking.entries[1].difference.verdict == "no clear difference"
    assert swept(found).keys == ["training.method", "training.agent.sigma"]
    assert points(swept(found).curves("training.agent.sigma"))["", "agent: es", 0.2] == 42


def test_an_interval_over_seeds_covers_the_true_mean():
    generator = np.random.default_rng(0)
    costs = sum(generator.normal(size=(500, *shape)) for shape in [(4, 1), (1, 20), (4, 20)])
    covered = [abs((found := estimate_over_seeds(one.mean(0), one.mean(1))).mean) < found.half_width for one in costs]
    naive = [abs((found := estimate(one.mean(0))).mean) < found.half_width for one in costs]
    assert np.mean(naive) < 0.8 < 0.95 <= np.mean(covered) < 0.99


def test_the_files_keep_a_name_as_text(ranked, tmp_path):
    ranked(
        *(result(10 * alpha, alpha=alpha, label=f"{NAME} mrp") for alpha in (1, 2)), result(7, label="=1+mrp", alpha=1)
    )
    write_report(tmp_path, run_again=False)
    stem = tmp_path / "report_files/total_cost-against-demand.alpha"
    read = lambda kind: stem.with_name(f"{stem.name}.{kind}").read_bytes()  # noqa: E731
    texts = [node.text for node in ElementTree.fromstring(read("svg")).iter("{http://www.w3.org/2000/svg}text")]
    assert {f"{NAME} mrp", "=1+mrp", "demand.alpha"} <= set(texts)
    assert read("pdf").startswith(b"%PDF") and b"/Type3" not in read("pdf")
    assert read("csv").decode().splitlines()[3].startswith("'=1+mrp,1,7.0,2.484")
    escaped = r"\_my \$x\textasciicircum{}\$ \& 50\% \textbackslash{}input\{a\} \textless{}b\textgreater{} mrp"
    assert rf"{escaped} & 2 & 20.0 $\pm$ 2.5 & 3 \\" in read("tex").decode()
    tables = {file.name for file in stem.parent.iterdir() if "against" not in file.name}
    assert tables == {
        f"{name}.{kind}" for name in ("overview", "ranking", "costs", "settings") for kind in ("csv", "tex")
    }


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"x": "demand.alfa"}, "nearest: 'demand.alpha'"),
        ({"x": "shop.utilization"}, "must be a key that varies.*the swept ones: demand.alpha"),
        ({"y": "service"}, "must be a measure.*service_level"),
        ({"by": "demand.alpha"}, "needs a swept key"),
    ],
)
def test_a_wrong_axis_is_refused_before_a_file_is_written(ranked, tmp_path, axes, message):
    ranked(result(5), result(6, alpha=1))
    with pytest.raises(InputError, match=message):
        write_report(tmp_path, run_again=False, **axes)
    assert not (tmp_path / "report_files").exists()


def test_a_pages_table_has_numbers_in_csv_and_its_text_in_latex(tmp_path):
    ((name, rows),) = markdown_tables(
        "## Figure 8\n\n| a | α |\n|---|--:|\n| `[x]--y` | **-4.4 ± 6.9** |\n| b | 8 † |\n"
    )
    export_table(rows, tmp_path, name)
    table = pd.read_csv(tmp_path / "01-figure-8.csv")
    assert json.loads(table.to_json(orient="values")) == [["[x]--y", -4.4, 6.9], ["b", 8, None]]
    lines = re.findall(r"(.*) \\\\", (tmp_path / "01-figure-8.tex").read_text(encoding="utf-8"))
    assert lines == [r"a & $\alpha$", r"{[}x{]}-{}-y & $-$4.4 $\pm$ 6.9", "b & 8 †"]
