"""Picking the scenarios in which something happens, without branches, which a processor could not predict."""

from typing import NamedTuple

import numpy as np

from peal.core.compiling import add_eight, inlined, signed
from peal.core.frames import Array

PLACES = np.array(
    [[n for n in range(8) if byte >> n & 1] + [0] * (8 - byte.bit_count()) for byte in range(256)], np.uint32
)
TO_BITS, TO_SUM = np.uint64(0x0102040810204080), np.uint64(0x0101010101010101)


class Choice(NamedTuple):
    flags: Array  # by scenario, 0 or 1
    words: Array  # the same memory, eight flags at a time
    chosen: Array  # the flagged scenarios, once `choose` has listed them


def choice_among(scenarios: int) -> Choice:
    """Room to select among this many scenarios."""
    words = np.zeros(-(-scenarios // 8), "<u8")
    return Choice(words.view(np.uint8), words, np.zeros(8 * len(words) + 8, np.uint32))


@inlined
def choose(choice: Choice) -> int:
    """List the flagged scenarios in `chosen`, and count them. A product gathers eight flags in a byte, or sums them."""
    count, words = np.uint64(0), choice.words
    for n in range(len(words)):
        places = PLACES[words[n] * TO_BITS >> np.uint64(56)]
        add_eight(places.ctypes.data, np.uint32(8 * n), choice.chosen.ctypes.data + np.uint64(4) * count)
        count += words[n] * TO_SUM >> np.uint64(56)
    return signed(count)
