"""Version 0 of the envs: actions that adjust classic MRP, and the flat observation. It is frozen."""
