"""Evaluation, statistics, tuning, experiments and reports."""
