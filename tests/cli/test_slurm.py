"""The Slurm launcher on a one-node cluster of its own. docs/development.md says how to opt in."""

import os
import socket
import subprocess
import sys
import time

import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.evaluation.results import read_results

pytestmark = pytest.mark.skipif(not os.environ.get("CFMRP_TEST_SLURM"), reason="set CFMRP_TEST_SLURM=1")

CONFIG = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(
        CONFIG.format(host=host, folder=folder, ports=[free_port(), free_port()]), encoding="utf-8"
    )
    (folder / "munge.key").write_bytes(os.urandom(128))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = [
        f"--{name}={folder}/munge.{name.partition('-')[0]}" for name in ("socket", "key-file", "pid-file", "seed-file")
    ]
    daemons = []
    try:
        for command in ["munged", "--foreground", "--force", *files], ["slurmctld", "-D"], ["slurmd", "-D"]:
            daemons.append(subprocess.Popen(command))
            time.sleep(2)
        yield
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


def test_a_sweep_on_slurm_gives_the_same_numbers(cluster, tmp_path, pytestconfig):
    keys = "-m hydra/launcher=submitit_slurm policy=mrp policy.fop=1,2 run.replications=2 hydra.sweep.dir=sweep"
    subprocess.run(
        [sys.executable, pytestconfig.rootpath / "evaluate.py", *keys.split()], cwd=tmp_path, check=True, timeout=300
    )
    expected = [cost for fop in (1, 2) for cost in evaluate("mrp", replications=2, fop=fop)["total_cost"]]
    assert read_results(tmp_path / "sweep")["total_cost"].tolist() == pytest.approx(expected)
