"""The folders of MUSDB18 (AAC stems) and MUSDB18-HQ (WAV), by Rafii et al."""

from pathlib import Path

from ..._core.errors import InputError
from ..._core.files import contents
from ..mixing.songs import Song, bundle, is_bundle
from ..reader import declare
from .music import MusicReader, wav_songs

_AAC = "{train,test}/<Artist - Title>.stem.mp4"
_WAV = "{train,test}/<Artist - Title>/{mixture,vocals,drums,bass,other}.wav"
_ZENODO = "https://zenodo.org/records"
VALIDATION = {
    "Actions - One Minute Smile",
    "Alexander Ross - Goodbye Bolero",
    "ANiMAL - Rockshow",
    "Clara Berry And Wooldog - Waltz For My Victims",
    "Fergessen - Nos Palpitants",
    "James May - On The Line",
    "Johnny Lokke - Promises & Lies",
    "Leaf - Summerghost",
    "Meaxic - Take A Step",
    "Patrick Talbot - A Reason To Leave",
    "Skelpolu - Human Mistakes",
    "Traffic Experiment - Sirens",
    "Triviul - Angelsaint",
    "Young Griffo - Pennies",
}


@declare("musdb18", layout=_AAC, item="MUSDB18 test song{}", url=f"{_ZENODO}/1117372")
@declare("musdb18hq", layout=_WAV, item="MUSDB18-HQ test song{}", url=f"{_ZENODO}/3338373")
class MUSDB18(MusicReader):
    citation = "rafii2017"
    attribution = "This is the test song “{}”, from MUSDB18."

    def listing(self, folder: Path) -> list[Song]:
        """The songs in a folder, passing over stray and hidden files."""
        if self.name == "musdb18hq":
            return wav_songs(folder, folder)
        return [bundle(path) for path in sorted(folder.glob("[!.]*")) if is_bundle(path)]

    def holds(self, root: Path) -> bool:
        """Folders of WAV stems are a user's own songs, unless one is a validation song."""
        songs = self.listing(root / "train")
        return any(self.name == "musdb18" or song.name in VALIDATION for song in songs)

    def songs(self, root: Path, split: str) -> list[Song]:
        """A split's songs. The 14 customary validation songs are taken out of `train`."""
        folder = root / ("test" if split == "test" else "train")
        found = self.listing(folder)
        if not found:
            raise InputError(f"{contents(folder)} Expected {self.layout}")
        if split != "test":
            found = [song for song in found if (song.name in VALIDATION) == (split == "valid")]
        if not found:
            raise InputError(
                f"{folder} needs songs both in and out of MUSDB18's validation list: "
                + ", ".join(sorted(VALIDATION))
            )
        return self.checked(found)
