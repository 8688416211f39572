"""Writes a page for each public name, lists them in api.md, and links names in the text."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from public import NAMES, TOPICS, members_of, names_of
from sphinx import addnodes

import spinal


def _page(name: str) -> str:
    item, head = getattr(spinal, name), f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: spinal"
    if not inspect.isclass(item):
        return f"{head}\n\n.. autofunction:: {name}\n"
    # The library makes the objects whose docstrings list no arguments.
    bare = "" if "Args:" in item.__doc__ else "()"
    lines = [head, f".. autoclass:: {name}{bare}"]
    for member, value in members_of(item).items():
        lines.append(
            f"   .. auto{'property' if isinstance(value, property) else 'method'}:: {member}"
        )
    return "\n\n".join(lines) + "\n"


def write_pages(app: Any) -> None:
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for name in NAMES:
        (folder / f"{name}.rst").write_text(_page(name), "utf-8")


def list_names(app: Any, page: str, source: list[str]) -> None:
    if page != "api":
        return
    lists = ""
    for topic in TOPICS:
        lists += f"## {topic}\n\n| Name | Purpose |\n|---|---|\n"
        for name in names_of(topic):
            summary = inspect.getdoc(getattr(spinal, name)).splitlines()[0]
            lists += f"| `{name}` | {summary.replace('|', '&#124;')} |\n"
        pages = "\n".join(f"reference/{name}" for name in names_of(topic))
        lists += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n\n"
    source[0] = source[0].replace("\n## ", f"\n{lists}## ", 1)


def as_plain_text(
    app: Any, kind: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Docstrings are written for `help`, where |x| is a magnitude and * a product."""
    end = next((at for at, line in enumerate(lines) if line == "Example:"), len(lines))
    for at, line in enumerate(lines[:end]):
        lines[at] = re.sub(r"`[^`]*`|([|*])", lambda m: f"\\{m[1]}" if m[1] else m[0], line)


def link_names(app: Any, tree: nodes.document) -> None:
    for node in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(?:spinal\.)?(\w+)(?:\.(\w+))?(?:\(.*\))?", node.astext())
        linked = isinstance(node.parent, nodes.reference | nodes.title | addnodes.pending_xref)
        if found and found[1] in NAMES and not linked:
            known = found[2] in members_of(getattr(spinal, found[1]))
            target = f"spinal.{found[1]}" + (f".{found[2]}" if known else "")
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=target)
            node.replace_self(link)
            link += node


def setup(app: Any) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_names)
    app.connect("autodoc-process-docstring", as_plain_text, priority=100)
    app.connect("doctree-read", link_names)
