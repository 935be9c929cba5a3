"""A time limit that several solves share."""

import math
import time


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def passed(self) -> bool:
        return self.remaining == 0

    def expire(self) -> None:
        self._end = -math.inf
