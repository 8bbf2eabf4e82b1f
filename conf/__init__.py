"""Hydra config groups, installed as `cfmrp_conf`."""
