"""HTML and SVG in which text can only be text."""

from __future__ import annotations

import html
from collections.abc import Iterable
from importlib import resources
from string import Template

from checker.text import plain


class Markup(str):
    """Finished markup. Any other string is escaped wherever it is put."""


Content = str | Iterable["Content"]


def markup(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    return Markup(html.escape(plain(content)) if isinstance(content, str) else "".join(map(markup, content)))


def tag(name: str, /, *content: Content, **attributes: object) -> Markup:
    """`class_` gives class and `data_step` gives data-step. An attribute that is None is left out."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None}
    listed = "".join(f' {key}="{markup(str(value))}"' for key, value in given.items())
    return Markup(f"<{name}{listed}>{markup(content)}</{name}>")


def asset(name: str) -> Markup:
    return Markup((resources.files("checker.render") / "assets" / name).read_text(encoding="utf-8"))


def fill(template: str, **parts: Content) -> str:
    return Template(asset(template)).substitute({name: markup(part) for name, part in parts.items()})
