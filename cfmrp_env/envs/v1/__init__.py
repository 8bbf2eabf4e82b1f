"""What version 1 of the envs adds: features that a network can use, and an action without cliffs."""
