"""Every exception that cfmrp raises on purpose."""

import gymnasium


class CfmrpError(Exception):
    """The base class. The commands print its message without a traceback."""


class InputError(CfmrpError, ValueError):
    """A setting, table or action is not allowed."""


class WriteError(InputError, OSError):
    """An output file could not be written. The file that it was to replace is untouched."""


class ResetNeeded(CfmrpError, gymnasium.error.ResetNeeded):
    """The environment was used outside a run."""


class SolverError(CfmrpError, RuntimeError):
    """A release model could not be solved."""
