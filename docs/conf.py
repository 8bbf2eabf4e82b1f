"""Sphinx's settings, and the API reference. Docstrings are Markdown, like the pages."""

import inspect
import pkgutil
import re

project = "cfmrp"
extensions = ["myst_parser"]
html_theme, html_title = "furo", "cfmrp"
html_static_path, html_css_files = ["wide.css"], ["wide.css"]
myst_heading_anchors = 3


def reference(module_name, names):
    """Each name, with its documented public methods."""
    module = pkgutil.resolve_name(module_name)
    for name in re.findall(r"\w+", names):
        thing = getattr(module, name)
        if callable(thing):
            yield from entry("###", name, thing)
        for key, method in vars(thing).items() if inspect.isclass(thing) else ():
            if inspect.isfunction(method) and method.__doc__ and not key.startswith("_"):
                yield from entry("####", f"{name}.{key}", method)


def entry(heading, name, thing):
    yield f"{heading} `{name}`"
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        parameters = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
        yield f"```text\n{name}{inspect.Signature([each for each in parameters if each.name != 'self'])}\n```"
    text = re.sub(r"^## (.*)", r"**\1**", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    yield re.sub(r"^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def add_reference(app, page, source):
    if page == "api":
        heading = re.compile(r"^## `([\w.]+)`\n\n((?:.+\n)+)", re.MULTILINE)
        source[0] = heading.sub(lambda found: "\n\n".join([found[0], *reference(*found.groups()), ""]), source[0])


def setup(app):
    app.connect("source-read", add_reference)
