"""The manual's Python, as the Copy button gives it, runs in a namespace of its own."""

import doctest
import re
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
import soundfile
import torch
import yaml

from lossbench import losses
from lossbench._core.files import PACKAGE, ROOT
from lossbench.losses.declarations import LOSSES

CONFIG = yaml.safe_load((ROOT / "_config.yml").read_text())["sphinx"]["config"]
PAGES = sorted([*ROOT.glob("book/reference/*.md"), *ROOT.glob("book/start/*.md")])
# Whole scripts that train. test_architecture.py and test_experiments.py run them.
SCRIPTS = "Add a model, a corpus or an objective", "Your discriminator"
SHORTER = {"steps=1000": "steps=2", "steps=3000": "preset='smoke'"}


def copied(block):
    """As sphinx-copybutton: the lines with a prompt, less that prompt; or else the whole block."""
    prompt = CONFIG["copybutton_prompt_text"]
    prompt = prompt if CONFIG["copybutton_prompt_is_regexp"] else re.escape(prompt)
    return "\n".join(re.findall(rf"(?m)^(?:{prompt})(.*)", block)) or block


def run(code):
    exec(code, {"__name__": "__main__"})


def docstring_examples():
    """Each block that Sphinx draws, which a blank line ends, with its prompts and outputs."""
    for path in sorted(PACKAGE.rglob("*.py")):
        blocks = re.findall(r'(?m)^ *>>> .*\n(?: *[^\s"].*\n)*', path.read_text())
        for k, block in enumerate(blocks):
            yield pytest.param(dedent(block), id=f"{path.relative_to(PACKAGE)}:{k}")


def page_snippets():
    for page in PAGES:
        for section in page.read_text().split("\n## "):
            if not section.startswith(SCRIPTS):
                for block in re.findall(r"(?s)```python\n(.*?)```", section):
                    title = section.partition("\n")[0].lstrip("# ")
                    yield pytest.param(block, id=f"{page.stem}: {title}")


def write_the_readers_files():
    rng = np.random.default_rng(0)
    for name in "song.mp3", "talk.m4a", "a.wav", "b.wav":  # a file is decoded by its content
        soundfile.write(name, 0.1 * rng.standard_normal(16000), 16000, format="WAV")
    rows = "reference,test,different", "a.wav,a.wav,0", "a.wav,b.wav,1", "b.wav,a.wav,1"
    Path("answers.csv").write_text("\n".join(rows))


@pytest.fixture
def declared_losses_are_forgotten():
    before = set(LOSSES)
    yield
    for name in set(LOSSES) - before:
        del LOSSES[name], LOSSES.fingerprints[name]


def test_the_examples_and_the_snippets_are_found():
    assert len(list(docstring_examples())) >= 14 and len(list(page_snippets())) >= 15


@pytest.mark.parametrize("block", list(docstring_examples()))
def test_a_docstrings_example_runs_as_copied(block):
    """Their outputs are checked as doctests, which see all of their module's names."""
    sources = [each.source for each in doctest.DocTestParser().get_examples(block)]
    assert copied(block) + "\n" == "".join(sources)
    run(copied(block))


@pytest.mark.parametrize("block", list(page_snippets()))
def test_a_pages_snippet_runs_as_copied(block, declared_losses_are_forgotten):
    code = copied(block)
    if "# your own file" in code:
        write_the_readers_files()
    for long, short in SHORTER.items():
        code = code.replace(long, short)
    run(code)


def test_the_catalogues_snippet_needs_none_of_its_hidden_cells():
    cells = (ROOT / "book/reference/losses.py").read_text().split("\n# %%")
    (shown,) = (cell for cell in cells if cell.startswith("\n"))
    run(copied(shown))


def test_the_loss_that_the_manual_declares_gives_its_formula(declared_losses_are_forgotten):
    (block,) = (x.values[0] for x in page_snippets() if x.id.endswith("Add to the library"))
    run(block)
    target = torch.randn(2, 4, 4000)
    value = losses.get("l2_root")(4 * target, target)  # (√4A − √A)² = A = |2A − A|
    assert torch.isclose(value, losses.get("l1_freq")(2 * target, target), rtol=1e-4)
