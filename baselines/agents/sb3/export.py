"""From a Stable-Baselines3 model to a saved agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

from cfmrp_env import Shop

from ..saved import SavedAgent

ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}


def export(model: PPO | SAC, normalizer: VecNormalize | None, shop: Shop, mrp: Mapping[str, Any] | None) -> SavedAgent:
    """The actor's mean action, which PPO clips to the action space and SAC squashes into it.

    Without a `normalizer`, the model is one with ReLU units that learned in an `ItemVecEnv`.
    """
    if isinstance(model, PPO):
        hidden, output, bound = model.policy.mlp_extractor.policy_net, model.policy.action_net, "clip"
    else:
        hidden, output, bound = model.actor.latent_pi, model.actor.mu, "tanh"
    layers: list[Any] = [*(layer for layer in hidden if isinstance(layer, nn.Linear)), output]
    activations = [*(ACTIVATIONS[type(layer)] for layer in hidden if not isinstance(layer, nn.Linear)), bound]
    weights = {
        f"{name}_{n}": getattr(layer, name).detach().numpy().copy()
        for n, layer in enumerate(layers)
        for name in ("weight", "bias")
    }
    if normalizer is None:
        return SavedAgent("shared", weights, network={"bound": bound})
    moments: Any = normalizer.obs_rms
    return SavedAgent(
        "mlp",
        weights,
        network={"activations": activations, "items": [item.name for item in shop.items], "mrp": mrp},
        normalization={
            "mean": moments.mean.tolist(),
            "std": np.sqrt(moments.var + normalizer.epsilon).tolist(),
            "clip": normalizer.clip_obs,
        },
    )
