"""How Sphinx builds the manual. The pages are plain Markdown, and the site needs no network."""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from nrpmw_calib import __version__

project, release = "nrpmw-calib", __version__
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # They would turn an option's -- into a dash.
suppress_warnings = ["misc.highlighting_failure"]

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["style"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = False


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each section of index.md gives a group of the sidebar, from the links that start its rows."""
    for section in source[0].split("\n## ")[1:] if page == "index" else ():
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    """As MathML, which browsers draw without a script."""
    block = isinstance(formula, nodes.math_block)
    try:
        mathml = tex2mathml(formula.astext().strip(), as_block=block)
        writer.body.append(f'<div class="formula">{mathml}</div>' if block else mathml)
    except MathError as error:
        logging.getLogger(__name__).warning(str(error), location=formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
