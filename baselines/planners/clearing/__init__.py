"""The clearing-function release model, equations (1)–(13), and its solvers."""
