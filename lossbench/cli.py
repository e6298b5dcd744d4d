"""The `lossbench` command."""

import argparse
import io
import os
import sys
import warnings

from . import __version__
from ._commands import (
    book,
    check,
    claims,
    compare,
    doctor,
    evaluate,
    fetch,
    results,
    separate,
    train,
)
from ._commands.output import complain
from ._core.errors import InputError, is_out_of_memory

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe has no minus sign
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = complain
            return options.command(options) or 0
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        return 130
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        complain("ran out of memory. Close other programs, or try a smaller input or --device cpu")
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("lossbench", description="Compare source separation losses.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in check, compare, results, claims, separate, evaluate, train, fetch, book, doctor:
        name, summary = command.__name__.rpartition(".")[2], command.__doc__
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(command=command.run)
        command.arguments(added.add_argument)
    return parser
