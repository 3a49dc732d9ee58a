"""Draws from the exponential distribution, which stand in for `-log(uniform)` in annealing."""

import numpy as np

from parlspbo.jit.layout import F32

NOISE = 1 << 13  # how many a kernel gets


def draw_noise(random: np.random.Generator) -> F32:
    return random.standard_exponential(NOISE, np.float32)
