"""What acts in the shop, and what measures it."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .studies.evaluation import evaluate

__all__ = ["evaluate"]


def __getattr__(name: str) -> Any:
    # Importing a planner should not import the studies.
    if name == "evaluate":
        from .studies.evaluation import evaluate

        return evaluate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
