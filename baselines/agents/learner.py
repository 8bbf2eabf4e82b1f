"""What the training loop asks of a learning method."""

from typing import Any, Protocol

from cfmrp_env import InputError
from cfmrp_env.support.checks import whole

from .saved import SavedAgent


class Learner(Protocol):
    """It learns for a fixed number of `rounds`. Pickled between two of them, it goes on as if it had not stopped."""

    rounds: int
    on_random_shops: bool

    @property
    def periods(self) -> int:
        """The periods simulated so far."""

    def advance(self, workers: int) -> dict[str, float]:
        """Learn for one round. Return figures by TensorBoard tag, among them `cost/training`, per period."""

    def agent(self) -> SavedAgent:
        """A copy of the agent as it is now."""


def widths(hidden: Any) -> list[int]:
    if not isinstance(hidden, list | tuple):
        raise InputError(f"hidden must be a list of layer widths, such as [64,64], got {hidden!r}")
    return [whole("hidden", width, 1, 10_000) for width in hidden]
