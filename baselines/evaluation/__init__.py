"""Replications, their workers and their store; result files and statistics."""
