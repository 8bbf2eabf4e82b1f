"""How every picture is begun and saved. matplotlib is loaded only then."""

import logging
import warnings
from pathlib import Path
from typing import Any, BinaryIO

from .files import atomic


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_picture(figure: Any, target: Path | BinaryIO, dpi: int = 110, kind: str = "png") -> None:
    """`kind` is png, svg or pdf. Text stays text: it can be searched and edited, and a `$` begins no formula."""
    import matplotlib
    from matplotlib.text import Text

    if isinstance(target, Path):
        with atomic(target) as draft, draft.open("wb") as file:
            return save_picture(figure, file, dpi, kind)
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it tells every step of embedding a font
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, format=kind, dpi=dpi)
