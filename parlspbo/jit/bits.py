"""Operations on int64 seen as 64 bits. Kernels get one instruction for each (see `lowering`)."""

_MASK = (1 << 64) - 1


def _signed(word: int) -> int:
    return ((word + (1 << 63)) & _MASK) - (1 << 63)


def popcount(word: int) -> int:
    return (int(word) & _MASK).bit_count()


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


def shift_right(word: int, count: int) -> int:
    return _signed((int(word) & _MASK) >> int(count))


def wrapping_add(a: int, b: int) -> int:
    """`a + b` modulo 2**64. With plain `+` and `*`, the compiler assumes no overflow."""
    return _signed(int(a) + int(b))


def wrapping_multiply(a: int, b: int) -> int:
    return _signed(int(a) * int(b))
