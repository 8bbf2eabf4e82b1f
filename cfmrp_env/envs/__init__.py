"""The single, vector and multi-agent envs, and the action and observation of each version."""
