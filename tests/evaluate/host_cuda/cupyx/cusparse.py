"""Loads unless cuSPARSE is meant to be missing."""

import cupy

if cupy._fault()[0] == "no-sparse":
    raise ImportError("no cuSPARSE")
