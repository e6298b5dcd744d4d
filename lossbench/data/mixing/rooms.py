"""Simulated rooms, by the image method. No room is in two splits."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ..examples import SPLITS

COUNTS = {"train": 200, "valid": 20, "test": 40}


def reverberate(
    wave: Tensor, split: str, room: int, place: int, rate: int, direct: bool = False
) -> Tensor:
    """[time], as recorded in a numbered room, from a numbered source position.

    `direct` leaves out the reflections, and keeps the delay and the level.
    """
    from scipy.signal import fftconvolve  # which is slow to import

    wet = fftconvolve(wave.numpy(), response(split, room, place, rate, direct))
    return torch.from_numpy(wet[: len(wave)])


@lru_cache(2048)
def response(split: str, room: int, place: int, rate: int, direct: bool = False) -> np.ndarray:
    """The impulse response [time] of a shoebox 3 to 8 m wide, with an RT60 of 0.2 to 0.5 s.

    It begins where the direct sound does, so that a crop loses nothing to the delay.
    """
    import pyroomacoustics

    rng = np.random.default_rng([SPLITS.index(split), room, 3])
    size, rt60 = rng.uniform([3, 4, 2.4], [7, 8, 3.2]), rng.uniform(0.2, 0.5)
    microphone, *places = rng.uniform(0.4, size - 0.4, (place + 2, 3))
    absorption, order = pyroomacoustics.inverse_sabine(rt60, size)
    walls = pyroomacoustics.Material(absorption)
    reflections = 0 if direct else min(order, 40)
    box = pyroomacoustics.ShoeBox(size, rate, materials=walls, max_order=reflections)
    box.add_source(places[-1]).add_microphone(microphone).compute_rir()
    delay = int(np.linalg.norm(places[-1] - microphone) / box.c * rate)
    delay += pyroomacoustics.constants.get("frac_delay_length") // 2
    return box.rir[0][0][max(0, delay - 8) : delay + round(rt60 * rate)].astype(np.float32)
