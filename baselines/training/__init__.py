"""Training an agent: the loop, its validation, its checkpoints and its logs."""

DEFAULT_BETA = 0.25  # in PS1 and PS2
