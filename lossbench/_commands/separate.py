"""Split recordings into stems that add up to them."""

import argparse
import re
from functools import cache
from pathlib import Path
from typing import Any

from .._core.errors import InputError, number
from .._core.file_names import readable
from .flags import DEVICE
from .output import complain


def arguments(add: Any) -> None:
    add("file", type=Path, nargs="+", help="WAV, FLAC, Ogg, MP3, M4A and more; or folders of them")
    add(
        "--model", default="music", help="music (the default), vocals, speech, universal, or a file"
    )
    add("--weights", metavar="FILE", help="what compare trained, if --model is file.py:Class")
    add("--speakers", choices=[*"2345", "auto"], help="for the speech model (default: 2)")
    add("--shifts", type=int, default=0, metavar="N", help="average N more, shifted, separations")
    layout = "the folder for <source>.wav; or with several files, for <file>/<source>.wav"
    add("--out", type=Path, default="stems", metavar="DIR", help=f"{layout} (default: stems)")
    filters = ["auto", "softmask", "wiener", "consistency", "none"]
    add("--postfilter", default="auto", choices=filters)
    fills = "from 0 to 1: mix this much of the input back in, to fill holes"
    add("--blend", type=float, default=0.0, metavar="SHARE", help=fills)
    add("--overwrite", action="store_true", help="replace stems that are already there")
    add("--device", **DEVICE)


def run(options: argparse.Namespace) -> int:
    from .. import models, speakers
    from ..separate import separate_file
    from ..training.machine import devices
    from .recordings import stem_folders

    device, shifts = devices.resolve(options.device), number("shifts", options.shifts, int, 0)
    blend = number("blend", options.blend, float, 0, 1)
    if options.speakers and options.model != "speech":
        raise InputError(f"--speakers goes with --model speech; got --model {options.model}")
    if bool(options.weights) != bool(re.search(r"\.py(:\w*)?$", options.model)):
        raise InputError(
            "A network of your own takes both --model file.py:Class and --weights FILE. "
            "For a built-in one, give its file as --model"
        )
    guess = options.speakers == "auto"

    @cache
    def model(count: int) -> models.Separator:
        if options.weights:
            return models.load(options.weights, options.model).to(device)
        return (speakers.model(count) if count else models.load(options.model)).to(device)

    def separate(path: Path, folder: Path) -> None:
        count = speakers.count_in_file(path) if guess else int(options.speakers or 0)
        if guess:
            complain(f"guessed {count} speakers in {path}. If you know better, give --speakers")
        how = dict(postfilter=options.postfilter, overwrite=options.overwrite, shifts=shifts)
        for stem in separate_file(model(count), path, folder, blend=blend, **how):
            print(readable(str(stem)), flush=True)

    # A bad model is one error, and not one for each file.
    sources = model(max(speakers.NAMES) if guess else int(options.speakers or 0)).sources
    if len(options.file) == 1 and not options.file[0].is_dir():
        separate(options.file[0], options.out)
        return 0
    folders, failed = stem_folders(options.file, options.out, sources), 0
    for path, folder in folders.items():
        try:
            separate(path, folder)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            complain(error if str(path) in str(error) else f"{path}: {error}")
            failed += 1
    if failed:
        complain(f"separated {len(folders) - failed} of {len(folders)} files")
    return int(failed > 0)
