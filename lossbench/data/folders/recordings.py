"""The user's own folder of unlabelled recordings."""

from pathlib import Path

from ..examples import SPLITS
from ..mixing.recordings import Recordings
from ..reader import Reader, declare
from ..tree import Folder, listed
from .base import OwnFolder, Survey
from .splits import split_named


@declare("recordings", layout="any audio files", item="held-out piece{} of the recordings")
class RecordingsReader(OwnFolder):
    domain, count, attribution = "unlabelled", 1, Reader.attribution

    def holds(self, root: Path) -> bool:
        return True

    def files(self, root: Path) -> list[Path]:
        return Recordings(root, 16000).files

    def survey(self, root: Path) -> Survey:
        corpus = Recordings(root, 16000)
        pieces = {split: corpus.items(split) for split in SPLITS}
        used = {piece.path for held in pieces.values() for piece in held}
        remark = f" from {len(used):,} files"
        if splits := listed(f"{x.name}/" for x in Folder(root).folders if split_named(x.name)):
            remark += f", whether or not in {splits}"
        silent = {path: "silent" for path in corpus.files if path not in used}
        return Survey(pieces, "piece{}", remark, used, silent)

    def open(self, root: Path, sample_rate: int, channels: int) -> Recordings:
        return Recordings(root, sample_rate)
