"""Arrays that are cut into consecutive segments, as the rows of a sparse matrix are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def offsets(lengths: Any) -> NDArray[np.int64]:
    """Where each segment starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]).astype(np.int64)


def spans(first: Any, lengths: Any) -> NDArray[np.int64]:
    """`first[i], first[i] + 1, ...` for `lengths[i]` steps, for each `i` in turn."""
    start = offsets(lengths)
    return np.repeat(first - start[:-1], lengths) + np.arange(start[-1])
