"""Formulas as MathML, which browsers draw without a script or a network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def _render(translator: Any, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if block else "inline")
    if unknown := re.search(r"\\\w+", markup):
        logging.getLogger(__name__).warning("unknown %s in a formula", unknown[0], location=node)
    translator.body.append(f'<div class="formula">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_render, None), (_render, None))
    app.config.html_math_renderer = "mathml"
