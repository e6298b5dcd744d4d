"""The seven-second excerpts of MUSDB18 that its makers publish, with no registration."""

from pathlib import Path

from filelock import FileLock

from ..._core import digests
from ..._core.downloads import cache
from ..._core.files import atomic
from ..mixing.songs import Song, is_bundle
from ..reader import declare
from .archives import extract
from .musdb import MUSDB18

URL = "https://github.com/sigsep/sigsep-mus-db/releases/download/v0.4.0/MUSDB18-7-STEMS.zip"
SHA256 = "365f66acffc57282e474a4c24b32afec3678258c50b8d45646ac849b0a287df3"


@declare("musdb18_sample", item="seven-second excerpt{} of MUSDB18's test songs")
class Sample(MUSDB18):
    attribution = "This is an excerpt of the test song “{}”, from MUSDB18."
    in_memory = on_request = True

    @classmethod
    def fetch(cls) -> Path:
        """Download and unpack the archive once. Its songs may lie at any depth."""
        folder = cache() / "musdb18_sample"
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not _is_whole(folder):
                extract(URL, SHA256, folder, _place)
                with atomic(folder / "complete") as scratch:
                    scratch.write_text(_digest(folder))
        return folder

    def songs(self, root: Path, split: str) -> list[Song]:
        return super().songs(self.fetch(), split)


def _digest(folder: Path) -> str:
    return digests.of_folder(folder, filter(is_bundle, folder.glob("*/[!.]*")))


def _is_whole(folder: Path) -> bool:
    """Whether the songs are still as they were unpacked. An empty mark vouches for any."""
    mark = folder / "complete"
    return mark.is_file() and mark.read_bytes() in (b"", _digest(folder).encode())


def _place(name: Path) -> str:
    split = name.parent.name
    return f"{split}/{name.name}" if split in ("train", "test") and is_bundle(name) else ""
