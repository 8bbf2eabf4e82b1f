"""What the training loop asks of a learning method, and the libraries that it needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from cfmrp_env import CfmrpError, InputError
from cfmrp_env.support.checks import whole

from .saved import SavedAgent

LIBRARIES = ("cma", "stable_baselines3", "tensorboard", "threadpoolctl", "torch")
EXTRAS = {"train": LIBRARIES, "minari": ("minari", "h5py", "PIL")}


class Learner(Protocol):
    """It learns for a fixed number of `rounds`. Pickled between two of them, it goes on as if it had not stopped.

    Its cheapest agent is saved, or its last if it has a true `keeps_last`.
    """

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


class MissingExtra(CfmrpError, ImportError):
    """A library of an extra is not installed."""


@contextmanager
def needs_extra(purpose: str, extra: str = "train") -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if (library := str(error.name).partition(".")[0]) not in EXTRAS[extra]:
            raise
        make = "`make train` or " * (extra == "train")
        hint = f"In a checkout, run {make}`pip install -e '.[{extra}]'`; otherwise install cfmrp again"
        text = f"{purpose} needs {library}, which comes with the {extra} extra. {hint} as cfmrp[{extra}]"
        raise MissingExtra(text, name=library) from None


needs_train_extra = needs_extra  # a released name
