"""Random numbers without a generator: each is a hash of the seed, an agent's id and a counter.

So there is no state to save, a restart draws the same again, and an array form gets the very
numbers that the agents do, since `uniform` also takes numpy's unsigned 64-bit integers.
"""

from typing import Any
from zlib import crc32

_MASK = 0xFFFFFFFF


def stream_of(seed: int, agent_id: str) -> int:
    """The number that stands for this agent in `uniform`."""
    return crc32(f"{seed}/{agent_id}".encode(errors="surrogatepass"))


def uniform(stream: Any, *counters: Any) -> Any:
    """A number in [0, 1), or an array of them. The mixing is MurmurHash3's finaliser."""
    bits = stream
    for counter in counters:
        bits = (bits + 0x9E3779B9 * (counter + 1 & _MASK)) & _MASK
        bits = (bits ^ bits >> 16) * 0x85EBCA6B & _MASK
        bits = (bits ^ bits >> 13) * 0xC2B2AE35 & _MASK
        bits ^= bits >> 16
    return bits / (_MASK + 1)
