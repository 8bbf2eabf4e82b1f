"""How every page is filled in, and every picture saved."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from cfmrp_env.support.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render(template: str, filters: dict[str, Callable[..., Any]] | None = None, /, **values: Any) -> str:
    """Fill in a template, named by its path in this package. In HTML, users' text stays text."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"as": format, **(filters or {})}
    return templates.get_template(template).render(values)


def save_picture(figure: "Figure", target: Path | BinaryIO, dpi: int = 110) -> None:
    if isinstance(target, Path):
        with atomic(target) as draft, draft.open("wb") as file:
            return save_picture(figure, file, dpi)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, format="png", dpi=dpi)
