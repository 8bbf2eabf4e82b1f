"""Learned release agents: features, training and saved agents."""

from .loading import load_agent, pretrained_agent

__all__ = ["load_agent", "pretrained_agent"]
