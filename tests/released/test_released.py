"""A program written against a release keeps working, and its runs keep their keys.

`samples/released.json` holds the answers of commit 5183317. Never regenerate it.
"""

import json
from pathlib import Path

import pytest

RELEASED = json.loads((Path(__file__).parents[1] / "samples" / "released.json").read_text())
AS_RELEASED = {"folds": 1, "pooled": False, "recent": False, "apart": False, "stabilised": False}
AS_RELEASED |= {"repeated": False, "refined": False, "learnt_basis": False}
"""Later parameters of notebooks, with the values that give the release's runs."""
NEED_A_RATE = ("lossbench.losses:Loss", "lossbench.losses:get")
"""They no longer assume 44.1 kHz, as the changelog says."""


def test_every_name_is_still_there_and_takes_its_arguments(surface):
    for path, before in RELEASED["signatures"].items():
        thing = surface.resolve(path)
        if before is None:
            continue
        now = surface.parameters(thing)
        if path in NEED_A_RATE:
            before = [[k, kind, "None" if k == "sample_rate" else x] for k, kind, x in before]
        required = {name for name, _, default in before if default is None}  # these may gain one
        now = [[name, kind, None if name in required else default] for name, kind, default in now]
        by_place = [each for each in before if each[1].startswith("POSITIONAL")]
        assert now[: len(by_place)] == by_place and all(x in now for x in before), path
        added = [x for x in now if x not in before]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), path


def test_every_listed_name_is_still_listed(surface):
    for module, names in RELEASED["listed"].items():
        assert set(names) <= set(surface.resolve(module).__all__), module


def test_every_flag_keeps_its_default_and_its_choices(surface):
    now = surface.flags()
    for flag, (default, choices) in RELEASED["flags"].items():
        assert now[flag][0] == default or flag == "separate --out", flag  # it was required
        assert not now[flag][1] or set(choices) <= set(now[flag][1]), flag


def test_every_notebook_keeps_its_path_and_its_parameters(surface):
    for page, before in RELEASED["parameters"].items():
        assert before.items() <= surface.notebook_parameters(page).items(), page


def test_a_users_loss_that_uses_the_library_keeps_its_key(surface):
    assert surface.fingerprints(RELEASED["fingerprints"]) == RELEASED["fingerprints"]
    names = [key.split() for key in RELEASED["layouts"]]
    kinds = ([name for kind, name in names if kind == each] for each in ("loss", "model"))
    changed = surface.layouts(*kinds).items() - RELEASED["layouts"].items()
    assert [name for name, _ in changed] == ["loss l1_snr"]  # corrected, so it must train again


def test_every_run_that_was_accepted_keeps_its_key_and_its_scorer(surface):
    for settings, before in RELEASED["runs"]:
        (*named, metrics), (*expected, fewest) = surface.run_key(settings).split(), before.split()
        assert named == expected and int(metrics) >= int(fewest), settings


@pytest.mark.parametrize("case", RELEASED["keys"])
def test_every_notebook_still_asks_for_its_released_runs(surface, official, case):
    page, preset = case.split()
    folders = official(page, surface.notebook_parameters(page)) if preset == "paper" else {}
    as_released = {k: v for k, v in AS_RELEASED.items() if k in surface.notebook_parameters(page)}
    keys = surface.notebook_keys(page, preset=preset, **folders, **as_released)
    assert set(keys) >= set(RELEASED["keys"][case].split())
