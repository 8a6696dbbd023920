"""Sphinx's settings for `make docs`. Neither the build nor the site needs a network."""

from gpdgrid import __version__

project, release = "gpdgrid", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
