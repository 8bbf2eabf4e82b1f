import json
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents.saved import RECORD, WEIGHTS
from cfmrp_baselines.catalog import PolicySpec
from cfmrp_baselines.evaluation import fingerprint
from cfmrp_baselines.evaluation.evaluating import make_job
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import Forecasts, History, InputError, Scenario, ps1
from cfmrp_env.support.files import atomic

SHORT = Scenario(periods=12)


@pytest.fixture
def stored(tmp_path):
    def run(policy="mrp", scenario=SHORT, **terms):
        terms = {"replications": 2, "warmup": 2, "workers": 1, "store": tmp_path / "store"} | terms
        return evaluate(policy, scenario, **terms)

    return run


def test_only_what_is_missing_is_run(stored, monkeypatch):
    expected = stored(replications=5, store=None)
    stored(replications=2, first_replication=1)
    ran, run = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda self, seed, r: ran.append(r) or run(self, seed, r))
    assert stored(replications=5).equals(expected)
    assert stored(replications=5).attrs["reused"] == 5
    assert ran == [0, 3, 4]


def test_undefined_measures_and_counters_come_back_the_same(stored):
    idle = Scenario(demand=History({"100": [0] * 12}))
    first, second = stored("cf_ideal", idle), stored("cf_ideal", idle)
    assert first["service_level"].isna().all()
    assert second.attrs["reused"] == 2
    assert second.equals(first)


def test_an_interrupt_keeps_the_finished_replications(stored, monkeypatch):
    run = Runner.run

    def interrupted(self, seed, replication):
        if replication == 1:
            raise KeyboardInterrupt
        return run(self, seed, replication)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "run", interrupted)
        stored()
    assert stored().attrs["reused"] == 1


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"warmup": 3},
        {"safety_stock": 1e-9},
        {"fop": {"100": 2}},
        {"policy": "cf_fifo"},
        {"scenario": replace(SHORT, periods=13)},
        {"scenario": replace(SHORT, partial_shipments=True)},
        {"scenario": replace(SHORT, demand=Forecasts(beta=0.1))},
        {"scenario": replace(SHORT, shop=ps1(setup_cv=0.3))},
    ],
)
def test_a_changed_config_reuses_nothing(stored, change):
    stored()
    assert [stored(**change).attrs["reused"] for _ in range(2)] == [0, 2]


@pytest.mark.parametrize(
    ("name", "value"), [("code_digest", lambda module: "other"), ("version", lambda package: "99")]
)
def test_changed_code_or_another_version_reuses_nothing(stored, monkeypatch, name, value):
    stored()
    monkeypatch.setattr(fingerprint, name, value)
    assert stored().attrs["reused"] == 0


def test_a_users_class_its_imports_and_its_files_are_in_the_key(stored, tmp_path, monkeypatch):
    source = """from cfmrp_baselines.planners import MrpPlanner
def make(shop, path):
    from stock_rule import STOCK
    return MrpPlanner(shop, STOCK)
"""
    files = {"stock_policy.py": source, "stock_rule.py": "STOCK = 0\n", "agent/weights": "1", "unrelated.py": ""}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "agent").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def reused():
        try:
            return stored(PolicySpec("mine", "stock_policy.make", {"path": "agent"})).attrs["reused"]
        finally:
            del sys.modules["stock_policy"], sys.modules["stock_rule"]

    assert [reused(), reused()] == [0, 2]
    for name, text in files.items():
        (tmp_path / name).write_text(text + "# edited", encoding="utf-8")
        assert reused() == (2 if name == "unrelated.py" else 0), name


def test_naming_one_file_of_an_agent_covers_its_weights(stored, tmp_path):
    spec = PolicySpec("agent", lambda shop, path: MrpPlanner(shop), {"path": tmp_path / RECORD})
    (tmp_path / RECORD).touch()
    reused = []
    for weights in "old", "old", "new":
        (tmp_path / WEIGHTS).write_text(weights, encoding="utf-8")
        reused.append(stored(spec).attrs["reused"])
    assert reused == [0, 2, 0]


def test_closures_over_other_values_differ(stored):
    def factory(stock):
        return lambda shop: MrpPlanner(shop, stock)

    stored(factory(0))
    assert stored(factory(1)).attrs["reused"] == 0


def test_a_policy_object_is_not_stored(stored):
    with pytest.raises(InputError, match="pass its name or class"):
        stored(MrpPlanner(SHORT.shop))


@pytest.mark.parametrize("damage", [b"", b'{"format_version": 1, "replic', b"[]", b"\xff"])
def test_a_damaged_file_is_run_again(stored, tmp_path, damage):
    expected = stored()
    [file] = tmp_path.rglob("*.json")
    file.write_bytes(damage)
    assert stored().equals(expected)
    assert stored().attrs["reused"] == 2


def test_a_newer_format_is_refused_and_kept(stored, tmp_path):
    stored()
    [file] = tmp_path.rglob("*.json")
    assert json.loads(file.read_text(encoding="utf-8"))["format_version"] == 1
    file.write_text('{"format_version": 2}', encoding="utf-8")
    with pytest.raises(InputError, match="has format version 2"):
        stored()
    assert file.read_text(encoding="utf-8") == '{"format_version": 2}'


def test_a_failed_write_leaves_the_old_file(tmp_path):
    file = tmp_path / "results"
    file.write_text("old", encoding="utf-8")
    with pytest.raises(OSError, match="disk full"), atomic(file) as draft:
        draft.write_text("ne", encoding="utf-8")
        raise OSError("disk full")
    assert [each.read_text(encoding="utf-8") for each in tmp_path.iterdir()] == ["old"]


class ReadsItsWeights(MrpPlanner):
    def __init__(self, shop, fop=1):
        super().__init__(shop, safety_stock=float(Path("weights.txt").read_text(encoding="utf-8")), fop=fop)


def test_a_file_that_a_users_policy_opens_by_itself_is_a_change(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for weight, reused in (0, 0), (0, 2), (3, 0), (3, 2):
        Path("weights.txt").write_text(str(weight), encoding="utf-8")
        table = stored(ReadsItsWeights)
        assert table["total_cost"].tolist() == stored("mrp", store=None, safety_stock=weight)["total_cost"].tolist()
        assert table.attrs["reused"] == reused
    Path("weights.txt").write_text("1", encoding="utf-8")
    stored(ReadsItsWeights, first_replication=2)
    assert stored(ReadsItsWeights, replications=4).equals(stored(ReadsItsWeights, replications=4, store=None))


@pytest.mark.parametrize(
    ("policy", "settings", "is_known"),
    [
        ("mrp", {"lot_rule": "silver_meal"}, True),
        ("lookahead", {"base": "pretrained"}, True),
        ("lookahead", {"base": ReadsItsWeights}, False),
        ("lookahead", {"base": f"{__name__}.ReadsItsWeights"}, False),
        ("lookahead", {"base": {"_target_": f"{__name__}.ReadsItsWeights"}}, False),
        ("lookahead", {"base": "agent", "base_settings": {"path": "model.zip", "trust_pickle": True}}, False),
        ("agent", {"path": "model.zip", "trust_pickle": True}, False),
    ],
)
def test_only_our_own_code_is_known_to_read_nothing_else(policy, settings, is_known):
    assert fingerprint.is_all_known(make_job(policy, **settings)) == is_known
