"""The line that says what was found in a corpus's folder, before any work starts."""

from os.path import commonpath
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from . import corpora
from .corpora.fuss import FUSS
from .corpora.small import SmallEvents, SmallSpeech
from .examples import SPLITS
from .folders.base import OwnFolder, Survey
from .mixing.songs import files_of


def summary(name: str, root: Path, options: dict[str, Any]) -> str:
    """The items in each split, the sources, and all the audio that is passed over."""
    reader = corpora.reader(name, options)
    if isinstance(reader, OwnFolder):
        return reader.survey(root).line(root)
    try:
        corpus, item = reader.open(root, 8000, 1), "song{}" if reader.stems else "mixture{}"
        items = {split: corpus.items(split) for split in SPLITS}
        if reader.stems and reader.shared:
            item = "clip{}"
        if isinstance(reader, SmallEvents | SmallSpeech):  # which are mixed from their clips
            items, item = {split: reader.clips(reader.kind, split) for split in SPLITS}, "clip{}"
    except InputError:  # options that are set later, such as `mode`, may still make it readable
        return f"Found in {root.name}/: the layout of {name}."
    used = set(files_of(list(items.values())))
    if isinstance(corpus, FUSS):
        used = {path for path in reader.files(root) if path.suffix != ".txt"}
    # A corpus's other editions, such as wav16k beside wav8k, lie above this folder.
    top = Path(commonpath({path.parent for path in used})) if used else root
    remark = f" of {name}"
    if reader.stems:
        remark += f", with the sources {', '.join(reader.stems)}"
    return Survey(items, item, remark, used, {}).line(top)
