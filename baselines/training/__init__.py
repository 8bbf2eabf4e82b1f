"""Training an agent: the loop, its validation, its checkpoints and its logs."""
