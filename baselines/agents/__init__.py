"""Learned release agents: features, training and saved agents."""
