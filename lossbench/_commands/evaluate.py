"""Score estimates against references with BSS Eval v4, or compare several systems."""

import argparse
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .flags import report_flags
from .output import Printer, complain, print_rows

ORDER = "pair estimates by names, or in the best order (default: auto, the best for speakers)"
_OF_SEVERAL = "against", "rank_by", "by_track", "out"


def arguments(add: Any) -> None:
    add("references", type=Path, help="a file, a folder of stems, or a folder of such folders")
    add(
        "estimates", type=Path, nargs="+", help="the same, with matching names; one for each system"
    )
    add("--csv", action="store_true", help="print CSV")
    add("--order", default="auto", choices=["auto", "names", "best"], help=ORDER)
    add("--align", action="store_true", help="remove each estimate's delay, of up to 0.5 s")
    add("--against", metavar="SYSTEM", help="print each other system's difference from this one")
    add(
        "--by-track", action="store_true", help="resample tracks, even if their names give speakers"
    )
    report_flags(add, "si_snr, si_snr_i, whole_sdr, ")


def run(options: argparse.Namespace) -> int:
    if len(options.estimates) > 1:
        return _several(options)
    if flag := next((name for name in _OF_SEVERAL if getattr(options, name)), ""):
        raise InputError(f"--{flag.replace('_', '-')} needs two folders of estimates or more")
    return _one(options)


def _one(options: argparse.Namespace) -> int:
    from .._evaluation import pairing, scores
    from ..training.scorers import further

    more = further.named(options.metrics, (*scores.FRAMED, *scores.WHOLE))
    tracks, found = pairing.pair(options.references, options.estimates[0], options.target)
    if found:
        complain(found)
    names = ({"track": x.name, "source": y.name} for x in tracks for y in x.references)
    printer, failed = Printer(options.csv, names, score_width=len("unscorable")), False
    for track in tracks:
        try:
            rows = scores.rows(track, more, options.order, options.align, options.target)
        except (InputError, PermissionError) as error:  # the other tracks can still be scored
            complain(error)
            failed = True
            continue
        for cells, notes, _ in rows:
            printer.print(cells, note := "; ".join(notes))
            if note and options.csv:  # whose columns stay the same with notes or without
                complain(f"{cells['track']}, {cells['source']}: {note}")
    return int(failed)


def _several(options: argparse.Namespace) -> int:
    from ..evaluation import evaluate

    ignored = "command", "csv", "references", "estimates"
    settings = {name: value for name, value in vars(options).items() if name not in ignored}
    found = evaluate(options.references, *options.estimates, **settings)
    frame = found.scored.frame(found.against if options.against else None)
    print_rows(frame.to_dict("records"), options.csv)
    if options.csv:
        for line in repr(found).splitlines():
            complain(line)
    else:
        less = f"Each row is less that of {found.against}.\n" if options.against else ""
        print(f"\n{less}{found}")
    return 0
