"""`agent=ppo` and `agent=sac`: Stable-Baselines3 as a learner."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from cfmrp_env import InputError, Scenario, Shop
from cfmrp_env.envs.items import item_spaces
from cfmrp_env.support.checks import choice, number, whole

from ...seeds import TRAINING_SEEDS
from ..learner import widths
from ..saved import LEVELS, NETWORKS, SavedAgent
from ..starting import first_agent
from .vec_env import ItemVecEnv, ShopVecEnv

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC}
KINDS = ("auto", *NETWORKS, "mlp")
SAC_ROUND = 2_000  # periods
OURS = {"policy", "env", "seed", "device", "verbose", "policy_kwargs", "tensorboard_log", "use_sde"}
_share, _count = partial(number, high=1), partial(whole, low=1, high=10**8)
# Stable-Baselines3 takes most bad values, and fails later or learns nothing.
CHECKS: dict[str, Any] = {
    **dict.fromkeys(["gamma", "gae_lambda", "tau"], _share),
    **dict.fromkeys(["n_steps", "n_epochs", "buffer_size", "train_freq", "gradient_steps"], _count),
    **dict.fromkeys(["clip_range", "max_grad_norm"], partial(number, strict=True)),
    "batch_size": partial(_count, low=2),
    "learning_starts": whole,
    "vf_coef": number,
}
ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}


class Sb3Learner:
    """`kind="levels"` trains one network for all items on v2, and `kind="shared"` on v1. PPO can `start` from a saved
    agent of these. `kind="mlp"` trains a network from the flat observation to the `quantity` action, with both
    normalized. `kind="auto"` is that if `mrp` is set, or that of `start`, or else "levels", and for SAC "shared".

    `periods` and `shops` default to `item_periods` and `item_envs`, divided by the shop's items.
    The learning rate falls linearly to zero over `periods`. Other settings go to the algorithm.
    """

    on_random_shops = False

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        algorithm: str,
        periods: int | None,
        shops: int | None,
        hidden: Sequence[int],
        learning_rate: float,
        log_std_init: float | None = None,
        mrp: Mapping[str, Any] | None = None,
        kind: str = "mlp",
        item_periods: int = 1_000_000,
        item_envs: int = 100,
        start: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        torch.set_num_threads(1)  # fastest for small networks
        make = ALGORITHMS[choice("algorithm", algorithm, ALGORITHMS)]
        known = [key for key in inspect.signature(make).parameters if key not in OURS and key[0] != "_"]
        for key, value in settings.items():
            if check := CHECKS.get(choice(f"a further key of agent={algorithm}", key, known)):
                settings[key] = check(key, value)
        network: dict[str, Any] = {"net_arch": widths(hidden)}
        if log_std_init is not None:
            network["log_std_init"] = number("log_std_init", log_std_init, -20, 2)
        self._shop, self._mrp = scenario.shop, mrp
        self._learning_rate = number("learning_rate", learning_rate, high=1, strict=True)
        items = len(scenario.shop.items)
        periods = -(-whole("item_periods", item_periods, 1, 10**12) // items) if periods is None else periods
        shops = -(-whole("item_envs", item_envs, 1, 10_000) // items) if shops is None else shops
        shops, self._normalizer = whole("shops", shops, 1, 10_000), None
        self._shops: ItemVecEnv | _CostCounter
        kinds = ["mlp"] if mrp is not None else [*NETWORKS] if make is PPO else ["shared"]
        kinds, self._first = kinds if choice("kind", kind, KINDS) == "auto" else [kind], None
        if make is SAC and LEVELS in kinds:
            raise InputError("kind must be shared or mlp for sac, which would try numbers all over v2's wide range")
        if start is not None and (make is SAC or "mlp" in kinds):
            raise InputError("start is for ppo with one network for all items")
        if "mlp" not in kinds:
            self._first = first_agent(start, scenario, hidden, np.random.default_rng(seed), kinds)
            network |= {"net_arch": self._first.hidden, "activation_fn": torch.nn.ReLU}
            self._shops = ItemVecEnv(shops, scenario, version=1 + (self._first.kind == LEVELS), mrp=mrp)
        else:
            self._shops = _CostCounter(shops, scenario, mrp=mrp)
            self._normalizer = VecNormalize(self._shops, gamma=settings.get("gamma", 0.99))
        env, self._agents = self._normalizer or self._shops, self._shops.num_envs // shops
        try:
            self._model = make("MlpPolicy", env, seed=seed, device="cpu", policy_kwargs=network, **settings)
        except (AssertionError, TypeError, ValueError) as error:
            raise InputError(f"{algorithm} refuses the keys of agent: {error}") from None
        if self._first and (start is not None or self._first.kind == LEVELS):
            for n, layer in enumerate(_layers(self._model)):
                layer.load_state_dict(
                    {key: torch.tensor(self._first.weights[f"{key}_{n}"]) for key in ("weight", "bias")}
                )
        self._model.set_logger(Logger(None, []))
        self._shops.seed(TRAINING_SEEDS * (seed + 1))
        self._round = self._model.n_steps * shops if make is PPO else SAC_ROUND
        self.rounds = -(-whole("periods", periods, 1, 10**12) // self._round)
        self._rounds_done = 0

    @property
    def periods(self) -> int:
        return self._model.num_timesteps // self._agents

    def advance(self, workers: int) -> dict[str, float]:
        self._shops.use_threads(workers)
        model, before = self._model, self.periods
        model.lr_schedule = FloatSchedule(self._learning_rate * (1 - self._rounds_done / self.rounds))
        self._rounds_done += 1
        self._shops.cost = 0.0
        steps = max(1, self._rounds_done * self._round - before) * self._agents
        model.learn(steps, log_interval=None, reset_num_timesteps=False)
        diagnostics = {tag: float(value) for tag, value in model.logger.name_to_value.items()}
        return {"cost/training": self._shops.cost / (self.periods - before), **diagnostics}

    def agent(self) -> SavedAgent:
        agent = export(self._model, self._normalizer, self._shop, self._mrp)
        return replace(agent, training=self._first.training) if self._first else agent

    def __getstate__(self) -> dict[str, Any]:
        """VecNormalize leaves out its env and returns, and the algorithms draw from the global generators."""
        generators = torch.get_rng_state(), np.random.get_state()  # noqa: NPY002
        return vars(self) | {"returns": self._normalizer and self._normalizer.returns, "generators": generators}

    def __setstate__(self, state: dict[str, Any]) -> None:
        returns, (torch_state, numpy_state) = state.pop("returns"), state.pop("generators")
        vars(self).update(state)
        if self._normalizer:
            self._normalizer.set_venv(self._shops)
            self._normalizer.returns = returns
        torch.set_num_threads(1)
        torch.set_rng_state(torch_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


class _CostCounter(ShopVecEnv):
    cost = 0.0

    def step_wait(self) -> Any:
        step = super().step_wait()
        self.cost -= float(step[1].sum())
        return step


def export(model: PPO | SAC, normalizer: VecNormalize | None, shop: Shop, mrp: Mapping[str, Any] | None) -> SavedAgent:
    """The actor's mean action, which PPO clips to the action space and SAC squashes into it.

    Without a `normalizer`, the model is one with ReLU units that learned in an `ItemVecEnv`.
    """
    bound, states = (
        "clip" if isinstance(model, PPO) else "tanh",
        enumerate(each.state_dict() for each in _layers(model)),
    )
    weights = {f"{name}_{n}": values.numpy().copy() for n, state in states for name, values in state.items()}
    if normalizer is None:
        return SavedAgent(LEVELS if model.action_space == item_spaces(2)[1] else "shared", weights, {"bound": bound})
    activations = [*(ACTIVATIONS[type(each)] for each in _modules(model) if not isinstance(each, nn.Linear)), bound]
    moments: Any = normalizer.obs_rms
    network = {"activations": activations, "items": [item.name for item in shop.items], "mrp": mrp}
    std = np.sqrt(moments.var + normalizer.epsilon).tolist()
    return SavedAgent("mlp", weights, network, {"mean": moments.mean.tolist(), "std": std, "clip": normalizer.clip_obs})


def _modules(model: Any) -> list[Any]:
    if isinstance(model, PPO):
        return [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    return [*model.actor.latent_pi, model.actor.mu]


def _layers(model: Any) -> list[nn.Linear]:
    return [module for module in _modules(model) if isinstance(module, nn.Linear)]
