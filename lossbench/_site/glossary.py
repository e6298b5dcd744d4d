"""A Sphinx extension that links each glossary term at its first use on a page."""

import re
from functools import lru_cache
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.util.nodes import make_refnode

PAGE = "reference/glossary"
_NOT_PROSE = (nodes.reference, nodes.literal, nodes.math, nodes.raw, nodes.citation, addnodes.desc)


@lru_cache(1)
def _entries(environment: Any) -> list[tuple[re.Pattern[str], str, str]]:
    """Each entry's pattern, anchor and first sentence. Longer terms come first, so that "ideal
    ratio mask" is linked before "mask"."""
    entries = []
    for item in environment.get_doctree(PAGE).findall(nodes.definition_list_item):
        terms = list(item.findall(nodes.term))
        # An abbreviation must be in capitals, and any other term may start a sentence.
        spelt = (re.escape(x) if x.isupper() else f"(?i:{re.escape(x)})" for x in map(_text, terms))
        pattern = re.compile(rf"(?<![\w-])(?:{'|'.join(spelt)})s?(?![\w-])")
        sentence = _text(item[-1]).partition(". ")[0].rstrip(".")
        entries.append((len(_text(terms[0])), pattern, terms[0]["ids"][0], f"{sentence}."))
    return [entry[1:] for entry in sorted(entries, key=lambda entry: -entry[0])]


def _text(node: Any) -> str:
    return " ".join(node.astext().split())


def _is_prose(text: Any) -> bool:
    ancestors = [text]
    while ancestors[-1].parent is not None:
        ancestors.append(ancestors[-1].parent)
    in_paragraph = any(isinstance(each, nodes.paragraph) for each in ancestors)
    return in_paragraph and not any(isinstance(each, _NOT_PROSE) for each in ancestors)


def _link(app: Any, doctree: Any, page: str) -> None:
    if page == PAGE or PAGE not in app.env.found_docs:
        return
    for pattern, anchor, sentence in _entries(app.env):
        for text in doctree.findall(nodes.Text):
            if (use := pattern.search(text)) and _is_prose(text):
                link = make_refnode(app.builder, page, PAGE, anchor, nodes.Text(use[0]), sentence)
                link["classes"].append("glossary-term")
                before, after = nodes.Text(text[: use.start()]), nodes.Text(text[use.end() :])
                siblings = text.parent
                place = next(k for k, each in enumerate(siblings) if each is text)
                siblings[place : place + 1] = [before, link, after]
                break


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-resolved", _link)
    return {"parallel_read_safe": True}
