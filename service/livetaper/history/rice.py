"""Rice coding of the differences along rows of integers, as lossless audio formats use.

A difference is folded to u = 0, 1, 2, 3… for 0, -1, 1, -2…, and written as u >> k zeros, a one,
and its k low bits. The bytes are each row's k and length, then the bits, all in 32-bit words.
"""

import numpy as np

from livetaper.engine.arrays import IntMatrix, Words
from livetaper.engine.compiled import kernel, step

# With 2ᵏ over half the mean, the zeros come to under two for each value.
_MOST_BITS = 2 + 1 + 16


def encode(rows: IntMatrix) -> bytes:
    """Takes values from 0 to 65,535, and overwrites them."""
    words = np.zeros(2 * len(rows) + rows.size * _MOST_BITS // 32 + 2, np.uint32)
    bits = _encode(rows, words)
    return words[: bits // 32 + 2].astype("<u4", copy=False).tobytes()


def decode(data: bytes | memoryview, shape: tuple[int, int], rows: slice | list[int]) -> IntMatrix:
    """Only the chosen `rows` of what had that shape."""
    words = np.frombuffer(data, "<u4").astype(np.uint32)
    heads = words[: 2 * shape[0]].reshape(-1, 2).astype(np.int64)
    heads[:, 1] = 32 * heads.size + heads[:, 1].cumsum() - heads[:, 1]
    chosen = heads[rows].copy()
    values = np.empty((len(chosen), shape[1]), np.int64)
    if not _decode(words, chosen, values):
        raise ValueError("the coded samples are cut short")
    return values


@kernel
def _encode(rows: IntMatrix, words: Words) -> int:
    """Gives the number of bits."""
    bit = 32 * 2 * len(rows)
    for number in range(len(rows)):
        row, previous, total = rows[number], 0, 0
        for place in range(len(row)):
            difference, previous = row[place] - previous, row[place]
            row[place] = (difference << 1) ^ (difference >> 63)
            total += row[place]
        k = 0
        while len(row) << (k + 1) <= total and k < 16:
            k += 1
        first_bit = bit
        for folded in row:
            bit += folded >> k
            shifted = ((folded & ((1 << k) - 1)) << 1 | 1) << (bit & 31)
            word = np.uint64(bit >> 5)
            words[word] |= shifted
            words[word + np.uint64(1)] = shifted >> 32
            bit += k + 1
        words[2 * number], words[2 * number + 1] = k, bit - first_bit
    return bit


@kernel
def _decode(words: Words, heads: IntMatrix, rows: IntMatrix) -> bool:
    """`heads` has each row's k and first bit. False where the words run out."""
    end = 32 * (len(words) - 1)
    for number in range(len(rows)):
        row, k, bit, value = rows[number], heads[number, 0], heads[number, 1], 0
        for place in range(len(row)):
            start = bit
            while 0 <= bit < end and not _bits_from(words, bit) & 1:
                bit += 1
            if not 0 <= bit < end:
                return False
            folded = (bit - start) << k | (_bits_from(words, bit) >> 1) & ((1 << k) - 1)
            value += (folded >> 1) ^ -(folded & 1)
            row[place] = value
            bit += k + 1
    return True


@step
def _bits_from(words: Words, bit: int) -> int:
    """At least 32 of them."""
    return int((np.int64(words[(bit >> 5) + 1]) << 32 | np.int64(words[bit >> 5])) >> (bit & 31))
