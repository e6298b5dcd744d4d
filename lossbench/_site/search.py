"""A Sphinx extension that makes a search for a loss or a term find it first, with its meaning."""

import json
from collections.abc import Iterator
from html import escape
from typing import Any

from docutils import nodes
from sphinx import addnodes

from . import glossary

CATALOGUE = "reference/losses"
# Sphinx passes each result to `Scorer.score` before it sorts and shows them. A result is
# [page, title, anchor, description, score]. The bonus tells the loss psa from the term PSA.
_SCORER = """addEventListener("DOMContentLoaded", () => {
  const meanings = %s, query = new URLSearchParams(location.search).get("q");
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
  Scorer.score = (result) => {
    const known = meanings[result[0] + result[2]];
    if (known) [result[1], result[3]] = known;
    return known && known[0] === query.trim() ? result[4] + 1 : result[4];
  };
}, { capture: true });"""


def _entries(page: str, doctree: Any) -> Iterator[tuple[Any, Any]]:
    """Each name's node, and its meaning's. A loss is a quotation that opens with a bold name."""
    if page == CATALOGUE:
        for quotation in doctree.findall(nodes.block_quote):
            yield quotation.next_node(nodes.strong), quotation[-1]
    if page == glossary.PAGE:
        for term in doctree.findall(nodes.term):
            yield term, term.parent[-1]


def _index(app: Any, doctree: Any) -> None:
    """Give each loss an anchor, and index every name. Search ranks a `main` entry highest."""
    for name, _ in list(_entries(app.env.docname, doctree)):
        words = name.astext()
        if app.env.docname == CATALOGUE:
            name["ids"] = [anchor := f"loss-{words}"]
            name[:] = [nodes.reference("", "", *name.children, refid=anchor)]
        else:
            words += "s"  # Sphinx has indexed the singular
        name += addnodes.index(entries=[("single", words, name["ids"][0], "main", None)])


def _describe(app: Any, page: str, *_: Any) -> None:
    """The meanings are in the search page, since a site opened from disk can fetch nothing."""
    if page != "search":
        return
    meanings = {}
    for source in sorted({CATALOGUE, glossary.PAGE} & app.env.found_docs):
        for name, meaning in _entries(source, app.env.get_doctree(source)):
            text = " ".join(meaning.astext().split()).partition(" See ")[0]
            meanings[f"{source}#{name['ids'][0]}"] = escape(name.astext()), escape(text)
    app.add_js_file(None, body=_SCORER % json.dumps(meanings))


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-read", _index)
    app.connect("html-page-context", _describe)
    return {"parallel_read_safe": True}
