"""What the training loop asks of a learning method."""

from typing import Protocol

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
