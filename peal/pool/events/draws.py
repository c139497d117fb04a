"""Random numbers keyed by (seed, scenario, event, occurrence, exposure id).

A draw is a hash of its key, so it depends on no order: not of rows, threads or shards.
"""

import hashlib
from typing import Any

import numpy as np

from peal.core.compiling import compiled, inlined
from peal.core.frames import Array, Floats

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
Bits = Any  # an unsigned 64-bit integer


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
def uniform(stream: Bits, exposure: Bits) -> float:
    """The draw of a stream for an exposure, strictly between 0 and 1."""
    return (float(np.int64(mix(stream ^ exposure) >> np.uint64(12))) + 0.5) * 2.0**-52


def streams(seed: int, scenarios: Array, events: Array) -> Array:
    """Event x scenario: the part of a draw's key that all exposures share."""
    out = np.empty((len(events), len(scenarios)), np.uint64)
    _fill_streams(seed, scenarios, events, out)
    return out


def uniforms(seed: int, scenarios: Array, event: str, occurrences: int = 1, of: str = "") -> Floats:
    """Scenario x occurrence draws for an event of the whole deal, or `of` one portfolio."""
    out = np.empty((len(scenarios), occurrences))
    own = streams(seed, scenarios, np.array([key_of(event)], np.uint64))[0]
    _fill_uniforms(own, np.uint64(key_of(f"pool {of}")), out)
    return out


@compiled
def _fill_streams(seed: int, scenarios: Array, events: Array, out: Array) -> None:
    for s in range(len(scenarios)):
        scenario = mix(mix(np.uint64(seed) + GOLDEN) + np.uint64(scenarios[s]) * GOLDEN)
        for e in range(len(events)):
            out[e, s] = mix(scenario ^ events[e])


@compiled
def _fill_uniforms(own: Array, subject: Bits, out: Floats) -> None:
    for s in range(len(own)):
        for occurrence in range(out.shape[1]):
            out[s, occurrence] = uniform(again(own[s], occurrence), subject)
