"""Sphinx's settings. `make docs` builds the site into docs/_build/html."""

import re
import sys
from pathlib import Path
from typing import Any

import spinal

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_extensions"))

project, release, copyright = "spinal", spinal.__version__, "The spinal developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "formulas", "reference"]
exclude_patterns = ["_build"]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, since "qam" must stay as it is typed
default_role = "literal"

autodoc_typehints = "none"
napoleon_numpy_docstring = napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style"), ("Raises", "params_style")]
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"spinal {release}"
html_show_sourcelink = html_copy_source = False
html_static_path, html_css_files = ["_static"], ["manual.css"]

CONTENTS = "\n```{{toctree}}\n:hidden:\n\n{}\n```\n"


def front_page(app: Any, name: str, source: list[str]) -> None:
    """The README is the front page, and the tables of pages give their order."""
    if name == "index":
        app.env.note_dependency(HERE.parent / "README.md")
        text = (HERE.parent / "README.md").read_text("utf-8")
        pages = "\n".join(re.findall(r"^\| \[.*?\]\(docs/(.*?)\.md\)", text, re.M))
        text = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")
        source[0] = text + CONTENTS.format(pages)
    elif name == "internals/index":
        source[0] += CONTENTS.format("\n".join(re.findall(r"\]\((.*?)\.md\)", source[0])))


def setup(app: Any) -> None:
    app.connect("source-read", front_page)
