"""The folders of DSD100 (Liutkus et al., 2017)."""

from pathlib import Path

from .._common import InputError, contents
from .music import Song

LAYOUT = "Sources/{Dev,Test}/<song>/{vocals,drums,bass,other}.wav, with Mixtures/ beside it"
VALIDATE_EVERY = 10


def songs(root: Path, split: str) -> list[Song]:
    """A split's songs. DSD100 has no validation songs, so every tenth of `Dev` becomes one."""
    part = "Test" if split == "test" else "Dev"
    found = listing(root, part)
    if split != "test":
        if len(found) == 1:
            raise InputError(f"{root / 'Sources' / part} needs two songs: one is for validation")
        found = [x for k, x in enumerate(found) if (k % VALIDATE_EVERY == 0) == (split == "valid")]
    if not found:
        folder = root / "Sources" / part if (root / "Sources").is_dir() else root
        raise InputError(f"{contents(folder)} Expected {LAYOUT}")
    return [song.checked(LAYOUT) for song in found]


def listing(root: Path, part: str = "Dev") -> list[Song]:
    """The songs of `Dev` or `Test`, passing over stray and hidden files."""
    folders = sorted((root / "Sources" / part).glob("[!.]*"))
    found = (Song.in_folder(x, root / "Mixtures" / part / x.name / "mixture.wav") for x in folders)
    return [song for song in found if song]
