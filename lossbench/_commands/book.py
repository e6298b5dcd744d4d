"""Copy the book to a folder, unless it is there already, and build it."""

import argparse
from pathlib import Path
from typing import Any

from .._core.extras import extra


def arguments(add: Any) -> None:
    add("folder", type=Path, metavar="DIR")
    add("--preset", default="cpu", choices=["cpu", "smoke"], help="smoke only tests the pages")
    add("--no-rated-clips", action="store_true", help="leave out the listening tests' audio")


def run(options: argparse.Namespace) -> None:
    with extra("book", "Building the book"):
        import jupyter_book  # noqa: F401 (so that its absence shows before any page has run)

        from .._site.build import build

    print(f"Open {build(options.folder, options.preset, not options.no_rated_clips)}")
