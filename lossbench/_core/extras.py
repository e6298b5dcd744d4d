"""The packages that only the book needs, which a plain install leaves out."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import MissingPackage


@contextmanager
def book_extra(needed_by: str) -> Iterator[None]:
    """Around imports of those packages. If one is missing, say what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        advice = 'Install it: pip install "lossbench[book]"'
        raise MissingPackage(f"{needed_by} needs {error.name}. {advice}") from error
