"""`cfmrp-record`: a Minari data set of any policy in a v2 env. It needs the minari extra."""

import warnings
from typing import Any

import gymnasium
import numpy as np

from cfmrp_env import DemandProcess, InputError
from cfmrp_env.instances.records import record_of
from cfmrp_env.support.checks import MAX_REPLICATIONS, choice, whole

from ..agents.imitation import Demonstration
from ..agents.learner import needs_extra
from ..seeds import check_not_a_test_seed
from .common import Config, run_command, scenario_from, spec_from

OBSERVATIONS = ("positions", "positions_graph", "dict")


def main() -> None:
    run_command("record", _record)


def _record(config: Config) -> None:
    with needs_extra("cfmrp-record", "minari"):
        import h5py  # noqa: F401 - Minari would miss it only after the runs
        import minari
        from minari.dataset.minari_dataset import DATASET_ID_RE
        from minari.storage import get_dataset_path

    name, seed = str(config["dataset"]), check_not_a_test_seed("seed", config["seed"])
    whole("seed", seed, 0, 2**63 - 1)  # what its file can hold
    if not ((found := DATASET_ID_RE.fullmatch(name)) and found["version"]):
        rule = "a Minari id such as cfmrp/mrp-v0, which ends in a version and has no namespace of one letter"
        raise InputError(f"dataset must be {rule}, got {name!r}")
    if (folder := get_dataset_path(name)).exists():
        raise InputError(f"dataset must be new, but {folder} exists; give it another version")
    episodes = whole("episodes", config["episodes"], 1, MAX_REPLICATIONS)
    if (scenario := scenario_from(config)).is_generated or isinstance(scenario.demand, DemandProcess):
        raise InputError("a data set keeps its env as JSON, which can hold no generator of shops and no DemandProcess")
    policy = Demonstration(spec := spec_from(config), scenario)
    world = {key: record_of(getattr(policy.scenario, key)) for key in ("shop", "demand", "start")}
    world |= {key: getattr(policy.scenario, key) for key in ("periods", "horizon", "partial_shipments")}
    mode = choice("observation_mode", config["observation_mode"], OBSERVATIONS)
    env = gymnasium.make("CFMRP-v2", scenario=world, observation_mode=mode)
    buffers = [minari.data_collector.EpisodeBuffer(**_episode(env, policy, seed, n)) for n in range(episodes)]
    label = getattr(policy.policy, "label", spec.name)
    about: Any = {"algorithm_name": spec.name, "description": f"{label}, with the settings {dict(spec.settings)}"}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about the authors that it would like named
        data = minari.create_dataset_from_buffers(name, buffers, env, requirements=["cfmrp"], **about)
    print(f"Wrote {data.total_steps:,} steps to {folder}. To load them: minari.load_dataset({name!r})")


def _episode(env: Any, policy: Demonstration, seed: int, replication: int) -> dict[str, Any]:
    seen, steps = [policy.begin(env, seed, replication)], list[Any]()
    while not (steps and steps[-1][-1]):
        observation, *outcome, _ = env.step(action := env.unwrapped.action_for(policy.lots()))
        seen.append(observation)
        steps.append((action, *outcome))
    observations = {key: np.stack([each[key] for each in seen]) for key in seen[0]} if type(seen[0]) is dict else seen
    columns = zip(
        ("actions", "rewards", "terminations", "truncations"), map(list, zip(*steps, strict=True)), strict=True
    )
    return {"seed": seed, "options": {"replication": replication}, "observations": observations, **dict(columns)}


if __name__ == "__main__":
    main()
