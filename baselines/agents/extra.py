"""What to say when the libraries for training are not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

from cfmrp_env import CfmrpError

LIBRARIES = ("cma", "stable_baselines3", "tensorboard", "torch")


class MissingExtra(CfmrpError, ImportError):
    """A library of the train extra is not installed."""


@contextmanager
def needs_train_extra(purpose: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if (library := str(error.name).partition(".")[0]) not in LIBRARIES:
            raise
        raise MissingExtra(
            f"{purpose} needs {library}, which comes with the train extra. In a checkout, run `make train` or "
            "`pip install -e '.[train]'`; otherwise install cfmrp again as cfmrp[train]",
            name=library,
        ) from None
