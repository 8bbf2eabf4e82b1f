"""How every page is filled in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cfmrp_env.support.pictures import save_picture as save_picture


def render(template: str, filters: dict[str, Callable[..., Any]] | None = None, /, **values: Any) -> str:
    """Fill in a template, named by its path in this package. In HTML, users' text stays text."""
    import jinja2

    loader, escaped = jinja2.FileSystemLoader(Path(__file__).parents[1]), jinja2.select_autoescape(["html.j2"])
    spaces: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    templates = jinja2.Environment(loader=loader, autoescape=escaped, undefined=jinja2.StrictUndefined, **spaces)
    templates.filters |= {"as": format, **(filters or {})}
    return templates.get_template(template).render(values)
