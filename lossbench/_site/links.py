"""The book's links are written as JupyterLab follows them, and the site gets them as MyST's.

JupyterLab names a section by its heading with hyphens for spaces, as in `masks.ipynb#What-next?`.
It has no citations, so those are links to `references.bib`, as `citation` writes them.
"""

import re
from functools import cache
from typing import Any

from pybtex.database import parse_file
from pybtex.richtext import Text

from .._core.files import ROOT

CITATION = re.compile(r"\[(?P<text>[^][]+)\]\((?P<top>(?:\.\./)*)references\.bib#(?P<key>\w+)\)")
_SECTION = re.compile(r"\]\((?P<page>[\w./-]+\.(?:ipynb|md))?#(?P<name>(?:[^\s()]|\(\S*?\))+)\)")


def citation(key: str, top: str = "../", *, aside: bool = False) -> str:
    """A link that reads "Huang et al. (2014)", or as an `aside` "(Huang et al., 2014)".

    `top` leads from the page to the book's top folder.
    """
    entry = _entries()[key]
    names = [" ".join(x.prelast_names + x.last_names) for x in entry.persons["author"]]
    who = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
    who, year = Text.from_latex(who).render_as("text"), entry.fields["year"]
    text = f"({who}, {year})" if aside else f"{who} ({year})"
    return f"[{text}]({top}references.bib#{key})"


@cache
def _entries() -> Any:
    return parse_file(ROOT / "book/references.bib").entries


def slug(name: str) -> str:
    """MyST's and GitHub's name for the section that JupyterLab calls `name`."""
    return re.sub(r"[^\w-]", "", name.lower())


def for_the_site(markdown: str) -> str:
    """The text with its citations as roles, and its sections as slugs."""

    def role(link: re.Match[str]) -> str:
        kind = "p" if link["text"].startswith("(") else "t"
        return f"{{cite:{kind}}}`{link['key']}`"

    markdown = CITATION.sub(role, markdown)
    return _SECTION.sub(lambda link: f"]({link['page'] or ''}#{slug(link['name'])})", markdown)
