"""Hooks of MkDocs. Formulas become MathML, which browsers typeset without any script."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.pages import Page

# What the extension arithmatex makes of $...$ (a span) and of $$...$$ (a div).
FORMULA = re.compile(r'<(?P<tag>span|div) class="arithmatex">\\[(\[](?P<tex>.*?)\\[)\]]</(?P=tag)>', re.S)
# The converter passes on a command that it does not know as if it were a symbol.
UNKNOWN_COMMAND = re.compile(r"\\[A-Za-z]+")


class NoRawHtml(Extension):
    """Keeps a docstring's <p|op|q> as text. Markdown would take it for a tag, and a browser hide it."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.deregister("html_block")
        md.inlinePatterns.deregister("html")


@event_priority(100)  # before mkdocstrings copies the list of extensions
def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(NoRawHtml())


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Return the page's HTML with its formulas typeset. A formula that cannot be fails the build."""

    def typeset(formula: re.Match[str]) -> str:
        tex = html.unescape(formula["tex"])
        mathml = convert(tex, display="block" if formula["tag"] == "div" else "inline")
        unknown = UNKNOWN_COMMAND.search(mathml)
        if unknown:
            raise PluginError(f"{page.file.src_uri}: cannot typeset {unknown[0]} in {tex}")
        return mathml

    return FORMULA.sub(typeset, content)
