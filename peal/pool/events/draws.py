"""Random numbers keyed by (seed, scenario, event, occurrence, exposure id).

A draw is a hash of its key, so it depends on no order: not of rows, threads or shards.
"""

import hashlib
from typing import Any

import numpy as np

from peal.core.compiling import inlined
from peal.core.frames import Array, Floats

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
Bits = Any  # an unsigned 64-bit integer; outside a kernel, an array of them


def key_of(text: str) -> int:
    """A text's 64-bit key."""
    return int(keys_of([text])[0])


def keys_of(texts: list[str]) -> Array:
    """Each text's 64-bit key."""
    return np.frombuffer(b"".join([hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts]), "<u8")


@inlined
def mix(z: Bits) -> Bits:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's constants."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def again(stream: Bits, occurrence: int) -> Bits:
    """The stream of a later occurrence of an event; the first is occurrence 0."""
    return mix(stream + np.uint64(occurrence) * GOLDEN) if occurrence else stream


@inlined
def uniform(stream: Bits, exposure: Bits) -> Any:
    """The draw of a stream for an exposure, strictly between 0 and 1."""
    return (np.float64(np.int64(mix(stream ^ exposure) >> np.uint64(12))) + 0.5) * 2.0**-52


def streams(seed: int, scenarios: Array, events: Array) -> Array:
    """Event x scenario: the part of a draw's key that all exposures share."""
    of_seed = mix(np.array([seed], np.uint64) + GOLDEN)
    return np.asarray(mix(mix(of_seed + scenarios.astype(np.uint64) * GOLDEN) ^ events[:, None]))


def uniforms(seed: int, scenarios: Array, event: str, occurrences: int = 1, of: str = "") -> Floats:
    """Scenario x occurrence draws for an event of the whole deal, or `of` one portfolio."""
    first = streams(seed, scenarios, keys_of([event])).T
    later = mix(first + np.arange(1, occurrences, dtype=np.uint64) * GOLDEN)
    return np.asarray(uniform(np.hstack([first, later])[:, :occurrences], keys_of([f"pool {of}"])))
