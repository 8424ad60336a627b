"""Sphinx settings. The examples in the pages are run by tests/test_docs.py."""

import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

project = "phylogbp"
author = "The phylogbp developers"
project_copyright = "2026, the phylogbp developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
exclude_patterns = ["_build", "figures"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["math.css"]


def setup(app):
    """Turn formulas into MathML as the pages are built. Browsers draw that with no script."""
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))


def write_formula(writer, node):
    is_block = isinstance(node, nodes.math_block)
    tex = " ".join(node.astext().split())
    tex = re.sub(r"frac(\d)(\d)", r"frac{\1}{\2}", tex)  # docutils would read one number
    tex = re.sub(r"\\(log|det|dim) ?(?=[\\A-Za-z])", r"\\\1\\,", tex)  # and leave no space here
    formula = tex2mathml(tex, as_block=is_block)
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode
