"""Learned release agents: features, training and saved agents."""

from .loading import load_agent, pretrained_agent, untrained_agent

__all__ = ["load_agent", "pretrained_agent", "untrained_agent"]
