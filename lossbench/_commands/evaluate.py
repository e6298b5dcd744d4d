"""Score estimates against references with BSS Eval v4."""

import argparse
from pathlib import Path
from typing import Any

from .._core.errors import InputError, choose
from .output import Printer, complain

MORE = "si_snr, si_snr_i, whole_sdr, fullness, bleedless, hole_rate or leak_rate"
ORDER = "pair estimates by names, or in the best order (default: auto, the best for speakers)"


def arguments(add: Any) -> None:
    add("references", type=Path, help="a file, a folder of stems, or a folder of such folders")
    add("estimates", type=Path, help="the same, with matching names")
    add("--csv", action="store_true", help="print CSV")
    add("--metrics", metavar="NAMES", help=f"also report these, such as si_snr,whole_sdr: {MORE}")
    add("--order", default="auto", choices=["auto", "names", "best"], help=ORDER)
    add("--align", action="store_true", help="remove each estimate's delay, of up to 0.5 s")


def run(options: argparse.Namespace) -> int:
    from .._core.parameters import as_list
    from .._evaluation import pairing, scores

    asked = as_list("metrics", options.metrics) if options.metrics else []
    more = [choose("metric", name, scores.MORE) for name in dict.fromkeys(asked)]
    tracks, found = pairing.pair(options.references, options.estimates)
    if found:
        complain(found)
    names = ({"track": x.name, "source": y.name} for x in tracks for y in x.references)
    printer, failed = Printer(options.csv, names, score_width=len("unscorable")), False
    for track in tracks:
        try:
            rows = scores.rows(track, more, options.order, options.align)
        except (InputError, PermissionError) as error:  # the other tracks can still be scored
            complain(error)
            failed = True
            continue
        for cells, notes in rows:
            printer.print(cells, note := "; ".join(notes))
            if note and options.csv:  # whose columns stay the same with notes or without
                complain(f"{cells['track']}, {cells['source']}: {note}")
    return int(failed)
