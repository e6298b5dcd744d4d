"""Download a corpus into the cache, with checksums."""

import argparse
from typing import Any

from .._core.errors import InputError, choose


def arguments(add: Any) -> None:
    add("corpus", help="music, events or speech (mini corpora); listening, mir1k or musdb18_sample")


def run(options: argparse.Namespace) -> None:
    from .. import data
    from ..data.corpora.mini import MANIFESTS

    minis = [name for name, each in data.CORPORA.items() if each.origin == "mini"]
    large = {name: each.url for name, each in data.CORPORA.items() if each.url}
    others = {name: each for name, each in data.CORPORA.items() if each.on_request}
    if choose("corpus", options.corpus, [*MANIFESTS, *minis, *others, *large]) in others:
        return print(others[options.corpus].fetch())
    if options.corpus in large:
        raise InputError(
            f"{options.corpus} is large, and has its own terms. Get it from "
            f"{large[options.corpus]}, and give its folder as data"
        )
    kind = options.corpus.removeprefix("mini_").removesuffix("_reverb")
    print(data.fetch(kind=kind) / kind)
