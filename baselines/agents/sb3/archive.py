"""A user's Stable-Baselines3 .zip as a policy. Reading it unpickles, so only an explicit request leads here."""

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecNormalize

from cfmrp_env import InputError, Shop

from .model import NetworkPolicy


class ArchivedAgent(NetworkPolicy):
    def __init__(
        self,
        shop: Shop,
        path: str | os.PathLike[str],
        vec_normalize: str | os.PathLike[str] | None,
        mrp: Mapping[str, Any] | None,
    ) -> None:
        torch.set_num_threads(1)
        network = _network(_file("path", path))
        normalizer = None if vec_normalize is None else _normalizer(_file("vec_normalize", vec_normalize))
        super().__init__(shop, network, normalizer, mrp, Path(path).name)


def _file(name: str, path: Any) -> Path:
    if not (isinstance(path, str | os.PathLike) and Path(path).expanduser().is_file()):
        raise InputError(f"{name} must name a file, got {path}")
    return Path(path).expanduser()


def _network(path: Path) -> Any:
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        # On-policy algorithms keep `use_sde` outside of their policy's arguments.
        arguments = ({"use_sde": True} if data.get("use_sde") else {}) | data["policy_kwargs"]
        network = data["policy_class"](data["observation_space"], data["action_space"], FloatSchedule(0.0), **arguments)
        network.load_state_dict(parameters["policy"])
    except (AssertionError, ValueError, KeyError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(f"path must name a model that Stable-Baselines3 saved, got {path}: {error}") from None
    return network


def _normalizer(path: Path) -> VecNormalize:
    try:
        normalizer = pickle.loads(path.read_bytes())
    except (pickle.UnpicklingError, EOFError, ImportError, AttributeError, IndexError, ValueError):
        normalizer = None
    if not isinstance(normalizer, VecNormalize):
        raise InputError(f"vec_normalize must name a file that VecNormalize.save wrote, got {path}")
    return normalizer
