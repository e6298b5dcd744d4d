"""The API reference is generated from docstrings, so each public name needs a page and one."""

import importlib
import inspect
import pkgutil
import re

import pytest

import lossbench
from lossbench._core.files import ROOT

PAGES = sorted((ROOT / "book" / "reference").glob("api*.md"))
NAMES = [each.name for each in pkgutil.walk_packages(lossbench.__path__, "lossbench.")]
MODULES = [
    name
    for name in ["lossbench", *NAMES]
    if name not in ("lossbench.cli", "lossbench.__main__")
    and getattr(importlib.import_module(name), "__all__", None)
]


def has_own_docstring(thing):
    """`__doc__` is never inherited, but dataclasses and named tuples make one up: `Name(a, b)`."""
    text = (thing.__doc__ or "").strip()
    return bool(text) and not text.startswith(f"{thing.__name__}(")


def test_every_public_module_is_in_the_reference_once():
    text = "".join(page.read_text() for page in PAGES)
    assert sorted(re.findall(r"(?m)^\.\. automodule:: (\S+)$", text)) == sorted(MODULES)


def test_every_page_is_in_the_table_of_contents():
    listed = re.findall(r"file: reference/(api\w*)", (ROOT / "book" / "_toc.yml").read_text())
    assert sorted(listed) == sorted(page.stem for page in PAGES)


@pytest.mark.parametrize("name", MODULES)
def test_every_public_function_and_class_has_its_own_docstring(name):
    module = importlib.import_module(name)
    public = {each: getattr(module, each) for each in module.__all__}
    bare = [
        k for k, v in public.items() if callable(v) and not has_own_docstring(inspect.unwrap(v))
    ]
    assert not bare
