"""Speed and memory, each as a ratio to a baseline that is measured in the same run.

Every module here with a `ROWS` list adds its rows to `python -m benchmarks`.
"""
