"""Train the default networks of the `jnd` and `surrogate` losses: `python data/make_judges.py`."""

import tempfile

from torch import Tensor

from lossbench import data, judges, metrics
from lossbench.data import Music
from lossbench.data.mixing.folds import FOLDS
from lossbench.training import fit_jnd, fit_surrogate


def holes_and_leaks(estimate: Tensor, target: Tensor) -> Tensor:
    found = metrics.spectral_holes(estimate, target, threshold=10)
    return found.hole_rate + found.leak_rate


def untested_songs() -> Music:
    """The mini songs, with only those that no fold tests on as the training split."""
    usual, tested = data.load("mini_music"), set()
    for fold in range(FOLDS):
        (folded := data.load("mini_music")).use_fold(fold, FOLDS)
        tested |= set(folded.songs("test"))
    train = [x for x in usual.songs("train") + usual.songs("valid") if x not in tested]
    return Music({"train": train, "test": usual.songs("test")}.__getitem__, 16000, 1, True)


def main() -> None:
    songs = untested_songs()
    with tempfile.TemporaryDirectory() as folder:
        jnd = fit_jnd(data.synthetic_judgements(songs, folder, 2000), width=8, steps=500)
    pairs = data.flawed(songs, "train", 2000), data.flawed(songs, "test", 400)
    surrogate = fit_surrogate(holes_and_leaks, *pairs, steps=800)
    for name, judge in {"jnd_synthetic": jnd, "holes_and_leaks": surrogate}.items():
        judge.report["songs"] = [song.name for song in songs.songs("train")]
        judge.report["terms"] = "Trained on MedleyDB songs: CC BY-NC-SA 4.0."
        judge.save(judges.FOLDER / f"{name}.safetensors")
        print(name, judge.report)


if __name__ == "__main__":
    main()
