"""Bits packed 64 to a word, and the cost of no solution."""

import numpy as np

from parlspbo.jit.layout import I8, I64

NO_COST = 2**63 - 1
_WORD = 64


def words_for(count: int) -> int:
    return max(1, -(-count // _WORD))


def pack(bits: I8) -> I64:
    words = np.zeros(words_for(len(bits)), np.int64)
    words.view(np.uint8)[: -(-len(bits) // 8)] = np.packbits(bits, bitorder="little")
    return words


def unpack(words: I64, count: int) -> I8:
    return np.unpackbits(words.view(np.uint8), count=count, bitorder="little").view(np.int8)
