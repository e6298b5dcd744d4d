"""The packages that a plain install leaves out."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import MissingPackage


@contextmanager
def extra(name: str, needed_by: str) -> Iterator[None]:
    """Around imports of an extra's packages. If one is missing, say what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        advice = f'Install it: pip install "lossbench[{name}]"'
        raise MissingPackage(f"{needed_by} needs {error.name}. {advice}") from error
