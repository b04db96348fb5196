"""Rice coding of rows of integers, as lossless audio formats use.

Each value is taken as its difference from the one before, or from the row's `centre` where that is
nearer, as in noise. A difference is folded to u = 0, 1, 2, 3… for 0, -1, 1, -2…, and written as
u >> k zeros, a one, and its k low bits. The bytes are each row's centre << 8 | k and its length,
then the bits, all in 32-bit words. A centre of 0 means the value before.
"""

import numpy as np

from livetaper.engine.arrays import IntMatrix, IntVector, Words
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
        centre = _centre_of(row)
        for place in range(len(row)):
            difference, previous = row[place] - (centre or previous), row[place]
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
        words[2 * number], words[2 * number + 1] = centre << 8 | k, bit - first_bit
    return bit


@step
def _centre_of(row: IntVector) -> int:
    """The mean, unless each value lies nearer to the one before."""
    total = from_mean = from_previous = 0
    for value in row:
        total += value
    mean = total // max(len(row), 1)
    for place in range(1, len(row)):
        from_mean += abs(row[place] - mean)
        from_previous += abs(row[place] - row[place - 1])
    return mean if from_mean < from_previous else 0


@kernel
def _decode(words: Words, heads: IntMatrix, rows: IntMatrix) -> bool:
    """`heads` has each row's first word and first bit. False where the words run out."""
    end = 32 * (len(words) - 1)
    for number in range(len(rows)):
        row, bit, value = rows[number], heads[number, 1], 0
        centre, k = heads[number, 0] >> 8, heads[number, 0] & 0xFF
        for place in range(len(row)):
            start = bit
            while 0 <= bit < end and not _bits_from(words, bit) & 1:
                bit += 1
            if not 0 <= bit < end:
                return False
            folded = (bit - start) << k | (_bits_from(words, bit) >> 1) & ((1 << k) - 1)
            value = (centre or value) + ((folded >> 1) ^ -(folded & 1))
            row[place] = value
            bit += k + 1
    return True


@step
def _bits_from(words: Words, bit: int) -> int:
    """At least 32 of them."""
    return int((np.int64(words[(bit >> 5) + 1]) << 32 | np.int64(words[bit >> 5])) >> (bit & 31))
