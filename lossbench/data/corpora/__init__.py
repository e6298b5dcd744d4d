"""The corpora by name, and by the layout of a folder."""

from pathlib import Path
from typing import Any

from ..._core.errors import InputError, choose
from ..._core.files import contents
from ..._core.options import check_options, options_of
from ..folders import manifest
from ..folders.base import OwnFolder, WrongLayout
from ..mixing.events import Events
from ..mixing.music import Music
from ..mixing.recordings import Recordings
from ..mixing.speech import Speech
from ..reader import CORPORA, DOMAINS, ORIGINS, Reader
from .fuss import FUSS

Corpus = Music | Events | FUSS | Speech | Recordings


def names() -> list[str]:
    """The corpora that `load` knows."""
    return list(CORPORA)


def reader(name: str, options: dict[str, Any]) -> Reader:
    """A corpus's declaration, with its options checked and set."""
    declared: Any = CORPORA[name]
    return declared(**check_options(name, options_of(declared), options))


def load(
    name: str,
    path: str | Path | None = None,
    *,
    sample_rate: int = 16000,
    channels: int = 1,
    **options: Any,
) -> Corpus:
    """Open a corpus.

    Args:
        name: One of `data.names`.
        path: The folder of an official corpus, or of your own.
        sample_rate, channels: What its audio is converted to. Only music may be stereo.
        options: For music, `two_stems`, `paired` and `varied`, as in `Music`; `mir1k` has `varied`
            and `tuning`. For speech, `dynamic`, `fewest`, `reverberant` and `dry_targets`, as in
            `Speech`; an official corpus's `mode`, `min` or `max`; and a small one's `speakers` and
            `noisy`. For your own folders, the `sources` of `stems`, the `level` of `clips` and
            `voices`, and the `speakers` and `mixture` of `mixtures`.
    """
    declared = reader(name, options)
    if channels not in ((1, 2) if declared.domain == "music" else (1,)):
        raise InputError(f"Music is mono or stereo, and all else is mono; got {channels} channels")
    needs_folder = declared.layout and declared.origin != "mini"
    if needs_folder and not (path or declared.on_request):
        raise InputError(f"{name} needs the path of its folder: {declared.layout}")
    if path and not needs_folder:
        raise InputError(f"{name} takes no path. LOSSBENCH_DATA names the mini corpora's folder")
    return declared.open(Path(path).expanduser() if path else None, sample_rate, channels)


def identify(path: str | Path, task: str = "music") -> str:
    """Which corpus a folder holds, by its layout.

    `task` is what to look for: `music`, `universal` (any sounds), `speech`, `unlabelled` audio,
    or speech for `enhancement`.
    A folder that can be read in two ways raises an error that says how to choose.
    """
    if not (root := Path(path).expanduser()).is_dir():
        raise InputError(f"The data path {root} is not a folder")
    choose("task", task, DOMAINS)
    readers = [each() for each in CORPORA.values() if each.domain == task and each.layout]
    readers = [each for each in readers if each.name not in manifest.BY_DOMAIN.values()]
    # Ready-made mixtures come before speakers, since their folders also fit that layout.
    for each in sorted(readers, key=lambda x: (ORIGINS.index(x.origin), bool(x.shared))):
        if each.holds(root):
            if doubt := each.doubt(root):
                raise InputError(doubt)
            return each.name
    layouts = {x.layout: x.name for x in sorted(readers, key=lambda each: each.origin != "own")}
    expected = "; or ".join(f"{layout} ({name})" for layout, name in layouts.items())
    raise InputError(f"{contents(root)} Expected {expected}{_nearest(readers, root)}")


def _nearest(readers: list[Reader], root: Path) -> str:
    """What the readers of a user's own folders did find there, though it was not enough."""
    found = ""
    for each in (x for x in readers if isinstance(x, OwnFolder)):
        try:
            each.survey(root)
        except WrongLayout as error:
            found = error.found or found
    return found
