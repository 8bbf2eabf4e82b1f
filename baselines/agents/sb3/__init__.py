"""Stable-Baselines3 on the native vector env. It needs the train extra."""

from ..learner import needs_extra

with needs_extra("using Stable-Baselines3"):
    from .vec_env import ItemVecEnv, ShopVecEnv

__all__ = ["ItemVecEnv", "ShopVecEnv"]
