"""How every picture is begun and saved. matplotlib is loaded only then."""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

from .files import atomic


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_picture(figure: Any, target: Path | BinaryIO, dpi: int = 110) -> None:
    if isinstance(target, Path):
        with atomic(target) as draft, draft.open("wb") as file:
            return save_picture(figure, file, dpi)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, format="png", dpi=dpi)
