"""Every link leads to a page and a heading that exist, in JupyterLab and on the site alike."""

import os
import re
from functools import cache
from pathlib import Path

import jupytext
import nbformat
import pytest
import yaml
from markdown_it import MarkdownIt
from myst_parser.mdit_to_docutils.base import default_slugify

from lossbench._core.files import ROOT
from lossbench._site import links, pages

BOOK = ROOT / "book"
SOURCES = sorted(
    path
    for path in [*BOOK.rglob("*.py"), *BOOK.rglob("*.md")]
    if not re.search(r"(^|/)(\.|runs/)", path.relative_to(BOOK).as_posix())
)
ON_GITHUB = ROOT / "README.md", ROOT / "CHANGELOG.md"
PARSER = MarkdownIt("commonmark").enable("table")
PARSER.normalizeLink = lambda address: address
IN_CODE = re.compile(r"\]\(((?:[\w./-]+\.(?:ipynb|md|bib)|(?=#))(?:[^\s()]|\(\S*?\))*)\)")


@cache
def parsed(path):
    """A source's Markdown as tokens, and its code. The entries of a glossary are Markdown too."""
    if path.suffix == ".md":
        return PARSER.parse(re.sub(r"(?s)```\{glossary\}(.*?)```", r"\1", path.read_text())), ""
    cells = jupytext.read(path).cells
    prose, code = (
        "\n\n".join(cell.source for cell in cells if cell.cell_type == kind)
        for kind in ("markdown", "code")
    )
    return PARSER.parse(prose), code


def addresses(path):
    """Those of its links to files, except any that its code computes."""
    tokens, code = parsed(path)
    inline = (child for token in tokens for child in token.children or ())
    found = [x.attrs["href"] for x in inline if x.type == "link_open"] + IN_CODE.findall(code)
    return [x for x in found if not re.match(r"\w+:", x) and "{" not in x]


def headings(path):
    """The text of those that have an anchor on the site."""
    tokens, _ = parsed(path)
    starts = [k for k, x in enumerate(tokens) if x.type == "heading_open" and x.tag in ("h1", "h2")]
    kept = "text", "code_inline"
    return ["".join(x.content for x in tokens[k + 1].children if x.type in kept) for k in starts]


def source_of(path, page):
    target = Path(os.path.normpath(path.parent / page)) if page else path
    return target.with_suffix(".py") if target.suffix == ".ipynb" else target


def fault(path, address):
    """What is wrong with a link in the file `path`, if anything."""
    page, _, name = address.partition("#")
    if not (target := source_of(path, page)).exists():
        return "no such page"
    if not name or target.suffix == ".bib":
        return None
    titles = headings(target)
    names = [default_slugify(x) if path in ON_GITHUB else x.replace(" ", "-") for x in titles]
    if name not in names:
        alike = [x for x in names if links.slug(x) == links.slug(name)]
        return f"write #{alike[0]}" if alike else f"no such heading among {' '.join(names)}"
    if path not in ON_GITHUB and re.search(r'[^!-~]|[="%<>\[\]\\^`{|}]', name):
        return "JupyterLab cannot find a heading with such characters"
    return None


def test_every_link_has_its_page_and_its_heading():
    found = [(path, x) for path in [*SOURCES, *ON_GITHUB] for x in addresses(path)]
    assert len(found) > 200
    faults = [f"{a.relative_to(ROOT)}: {b}: {why}" for a, b in found if (why := fault(a, b))]
    assert not faults, "\n" + "\n".join(faults)


def test_every_citation_is_a_link_that_names_its_entrys_authors_and_year():
    faults, count = [], 0
    for path in SOURCES:
        text, top = path.read_text(), "../" * len(path.relative_to(BOOK).parent.parts)
        for key in re.findall(r"\{cite[:\w]*\}+`([^`]*)`", text):
            faults.append(f"{path.relative_to(ROOT)}: JupyterLab shows the role of {key} as it is")
        for link in links.CITATION.finditer(text):
            right = links.citation(link["key"], top, aside=link["text"].startswith("("))
            if link[0] != right:
                faults.append(f"{path.relative_to(ROOT)}: write {right}")
            count += 1
    assert not faults, "\n" + "\n".join(faults)
    assert count > 50


@pytest.mark.parametrize(
    ("key", "aside", "text"),
    [
        ("guso2020", False, "Gusó (2020)"),
        ("erdogan2018", True, "(Erdogan and Yoshioka, 2018)"),
        ("leroux2019", False, "Le Roux et al. (2019)"),
        ("vonneumann2022", True, "(von Neumann et al., 2022)"),
    ],
)
def test_a_citation_reads_as_its_authors_and_year(key, aside, text):
    assert links.citation(key, aside=aside) == f"[{text}](../references.bib#{key})"


def test_the_site_gets_roles_and_slugs_in_prose_and_in_outputs():
    written = """[Gusó (2020)](references.bib#guso2020) [(Yu, 2017)](../references.bib#yu2017)
    ([a](../b/C.ipynb#Is-l2_freq,-or-(A)-B's,-good?)) [b](#The-U-Net) [c](d.md#as-it-was)
    [e](https://example.org/A.md#Top) [f](../references.bib)"""
    built = """{cite:t}`guso2020` {cite:p}`yu2017`
    ([a](../b/C.ipynb#is-l2_freq-or-a-bs-good)) [b](#the-u-net) [c](d.md#as-it-was)
    [e](https://example.org/A.md#Top) [f](../references.bib)"""
    output = nbformat.v4.new_output("display_data", {"text/markdown": written})
    cells = [nbformat.v4.new_markdown_cell(written), nbformat.v4.new_code_cell(outputs=[output])]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := Path("page.ipynb"))
    pages.tidy(path, Path("clips"), "clips")
    prose, code = nbformat.read(path, 4).cells
    assert prose.source == code.outputs[0].data["text/markdown"] == built


def test_every_heading_gets_the_slug_that_myst_gives_it():
    for title in (title for path in SOURCES for title in headings(path)):
        assert links.slug(title.replace(" ", "-")) == default_slugify(title)


def test_make_lab_opens_the_front_page():
    recipe = re.search(r"jupyter lab (\w+) .*/lab/tree/(\S+)", (ROOT / "Makefile").read_text())
    front = yaml.safe_load((BOOK / "_toc.yml").read_text())["root"]
    assert ROOT / recipe[1] / recipe[2] == BOOK / f"{front}.ipynb"
