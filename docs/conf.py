"""Sphinx settings for the manual, which `make docs` builds into site/."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import wcrc

project = "wcrc"
author = copyright = "The wcrc authors"
release = wcrc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"
highlight_language = "none"

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "wcrc"
html_copy_source = False
html_math_renderer = "mathml"  # which browsers draw themselves, so the site needs no network

PACKAGES = ("dual", "multiple", "single", "bayes", "r", "spark", "simulate")


def list_members(app, page, source):
    """Fill each page of the reference from its package's public names, so that none is missed."""
    name = Path(page).name
    if Path(page).parent.name != "reference" or name not in ("wcrc", *PACKAGES):
        return
    package = wcrc if name == "wcrc" else getattr(wcrc, name)
    members = {member: getattr(package, member) for member in package.__all__}
    lines = [f".. currentmodule:: {package.__name__}"]
    lines += [f".. autofunction:: {key}" for key, it in members.items() if inspect.isfunction(it)]
    lines += [
        f".. autoclass:: {key}()\n   :members:\n   :inherited-members: Mapping, BaseException"
        for key, it in members.items()
        if inspect.isclass(it)
    ]
    source[0] += "\n```{eval-rst}\n" + "\n\n".join(lines) + "\n```\n"


def write_math(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    latex = re.sub(r"\\(log|ln)(?![a-z_^])", r"\\,\\\1\\,", node.astext())  # as TeX spaces them
    translator.body.append(convert(latex, display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.connect("source-read", list_members)
