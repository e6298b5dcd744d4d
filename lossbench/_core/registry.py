"""Losses, models, corpora, objectives and recipes by name. Each declares itself beside its code."""

import pkgutil
from importlib import import_module
from typing import Any, TypeVar

from .errors import InputError, choose
from .fingerprint import fingerprint

Entry = TypeVar("Entry")


class Registry(dict[str, Entry]):
    """The declarations of one kind. Looking up an unknown name lists the known ones."""

    def __init__(self, kind: str) -> None:
        self.kind, self.built_in, self.fingerprints = kind, set[str](), dict[str, str]()
        REGISTRIES[kind] = self

    def __getitem__(self, name: str) -> Entry:
        return super().__getitem__(choose(self.kind, name, self))

    def add(self, name: str, entry: Entry) -> Entry:
        """Users may declare a name again, as a notebook's cell does, but not one of the library's:
        its records would then pass for theirs."""
        if name in self.built_in or not str(name).isidentifier():  # it goes into file names
            raise InputError(f"A new {self.kind} needs a new name, of one word; got {name!r}")
        if self.built_in:  # a user's code is part of a run's key, so that an edit makes a new run
            self.fingerprints[name] = fingerprint(entry)
        self[name] = entry
        return entry

    def discover(self, package: str) -> None:
        """Import every module of a package, so that a new file needs no entry anywhere else."""
        for module in pkgutil.iter_modules(import_module(package).__path__):
            import_module(f"{package}.{module.name}")
        self.built_in = set(self)


REGISTRIES: dict[str, Registry[Any]] = {}
