"""What the environment says about compiled code."""

import os

import numba

from ..support.errors import CfmrpError

if numba.config.DISABLE_JIT:
    raise CfmrpError("cfmrp's engine runs only as compiled code; unset NUMBA_DISABLE_JIT")

CHECKED = os.environ.get("CFMRP_CHECKED", "0") not in ("", "0")
CHECKS_BOUNDS = CHECKED or bool(numba.config.BOUNDSCHECK)
