"""Train the default networks of the `jnd` and `surrogate` losses: `python data/make_judges.py`."""

import tempfile

from torch import Tensor

from lossbench import data, judges, metrics
from lossbench.training import fit_jnd, fit_surrogate


def holes_and_leaks(estimate: Tensor, target: Tensor) -> Tensor:
    found = metrics.spectral_holes(estimate, target, threshold=10)
    return found.hole_rate + found.leak_rate


def main() -> None:
    songs = data.load("mini_music")
    with tempfile.TemporaryDirectory() as folder:
        jnd = fit_jnd(data.synthetic_judgements(songs, folder, 2000), width=8, steps=500)
    pairs = data.flawed(songs, "train", 2000), data.flawed(songs, "test", 400)
    surrogate = fit_surrogate(holes_and_leaks, *pairs, steps=800)
    for name, judge in {"jnd_synthetic": jnd, "holes_and_leaks": surrogate}.items():
        judge.report["terms"] = "Trained on MedleyDB songs: CC BY-NC-SA 4.0."
        judge.save(judges.FOLDER / f"{name}.safetensors")
        print(name, judge.report)


if __name__ == "__main__":
    main()
