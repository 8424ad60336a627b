"""Sphinx settings. The examples in the pages are run by tests/test_docs.py."""

project = "phylogbp"
author = "The phylogbp developers"
project_copyright = "2026, the phylogbp developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
exclude_patterns = ["_build", "figures", "measured"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
