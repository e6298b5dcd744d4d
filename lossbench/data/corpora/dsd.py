"""The folders of DSD100 (Liutkus et al., 2017)."""

from pathlib import Path

from ..._core.errors import InputError
from ..._core.files import contents
from ..mixing.songs import Song
from ..reader import declare
from .music import MusicReader, wav_songs

LAYOUT = "Sources/{Dev,Test}/<song>/{vocals,drums,bass,other}.wav, with Mixtures/ beside it"
VALIDATE_EVERY = 10


@declare("dsd100", layout=LAYOUT, item="DSD100 test song{}")
class DSD100(MusicReader):
    citation = "liutkus2017"
    attribution = "This is the test song “{}”, from DSD100."

    def holds(self, root: Path) -> bool:
        return bool(wav_songs(root / "Sources/Dev", root / "Mixtures/Dev"))

    def songs(self, root: Path, split: str) -> list[Song]:
        """A split's songs. DSD100 has no validation songs, so every tenth of `Dev` becomes one."""
        part = "Test" if split == "test" else "Dev"
        found = wav_songs(root / "Sources" / part, root / "Mixtures" / part)
        if split != "test":
            if len(found) == 1:
                raise InputError(f"{root / 'Sources' / part} needs two songs: one is held out")
            valid = found[::VALIDATE_EVERY]
            found = valid if split == "valid" else [song for song in found if song not in valid]
        if not found:
            folder = root / "Sources" / part if (root / "Sources").is_dir() else root
            raise InputError(f"{contents(folder)} Expected {LAYOUT}")
        return self.checked(found)
