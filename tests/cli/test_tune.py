import shlex
import sys

import pandas as pd
import pytest
from cfmrp_baselines.cli import evaluate, tune
from cfmrp_baselines.evaluation.results import read_results

from cfmrp_env import ps1
from cfmrp_env.plant import write_plant

QUICK = "tune.tuning_replications=2 tune.grid.safety_stock=[0.0,0.6] run.replications=3"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, module=tune, folder="out"):
        monkeypatch.setattr(sys, "argv", ["cfmrp", *shlex.split(f"{line} run.workers=1 hydra.run.dir={folder}")])
        module.main()
        return capsys.readouterr().out

    return run


def test_the_tuned_policy_can_be_used_by_name(command, tmp_path):
    printed = command(f"{QUICK} run.periods=60 tune.method=item tune.trials=6 policy.fop=2")
    assert "tuned per item" in printed
    trials = pd.read_csv("out/trials.csv")
    assert set(trials["stage"]) == {"grid", "level", "item", "final"}
    assert "fop" not in trials
    html = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ('class="curves"' in html, "mrp, untuned" in html, "optimistic" in html) == (True, True, False)

    command("--config-dir out policy=tuned run.periods=60 run.replications=3 run.store=null", evaluate, "again")
    reported = read_results("out").query("configuration == 0")
    assert reported["policy.fop"].eq(2).all()
    assert read_results("again")["total_cost"].tolist() == reported["total_cost"].tolist()


def test_a_plant_is_reported_on_the_second_half_of_its_history(command, tmp_path):
    write_plant(ps1(), tmp_path / "plant")
    rows = [f"{item},{t},{30 + 10 * (t % 3)}" for item in range(100, 104) for t in range(50)]
    (tmp_path / "plant/demand.csv").write_text("\n".join(["item,period,quantity", *rows]), encoding="utf-8")
    printed = command(f"{QUICK} shop=file shop.path=plant policy=cf_fifo")
    assert "from period 25 on" in printed
    assert read_results("out")["run.warmup"].eq(25).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed=1000", "must differ"),
        ("tune.tuning_seed=900001", "test seeds"),
        ("tune.method=all", "tune.method must be one of"),
        ("tune.grid.fop=[1,2] policy.fop=2", "got both"),
        ("policy=cf_fifo tune.grid.lead_time=[1,2]", "lead_time"),
        ("+tune.trails=5", "trails"),
    ],
)
def test_bad_input_ends_with_one_line(command, line, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        command(line)
