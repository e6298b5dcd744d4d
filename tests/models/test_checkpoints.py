from pathlib import Path

import pytest
import torch
from safetensors.torch import save_file

from lossbench import models


@pytest.mark.parametrize(("half", "tolerance"), [(False, 0), (True, 1e-2)])
def test_a_saved_model_separates_the_same(half, tolerance):
    model, mixture = models.build("umx", preset="smoke", softmax=True), torch.randn(1, 3000)
    model(mixture)  # moves the running statistics
    models.save(model, "m.safetensors", half=half)
    found = models.load("m.safetensors")(mixture).wave
    torch.testing.assert_close(found, model.eval()(mixture).wave, atol=tolerance, rtol=0)


def test_pickles_and_other_files_are_refused():
    torch.save({"weight": torch.ones(1)}, "pickle.pt")
    save_file({"weight": torch.ones(1)}, "other.safetensors")
    for name in "pickle.pt", "other.safetensors":
        with pytest.raises(ValueError, match=f"{name} is not a lossbench checkpoint"):
            models.load(name)
    with pytest.raises(ValueError, match="Did you mean 'music'"):
        models.load("musik")


def test_source_names_cannot_point_outside_the_output_folder():
    models.save(models.build("jumx", preset="smoke", sources=["../a", "b"]), "m.safetensors")
    with pytest.raises(ValueError, match="not plain words"):
        models.load(Path("m.safetensors"))
