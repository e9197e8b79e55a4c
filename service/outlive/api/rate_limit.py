"""A limit on each tenant's requests to one process."""

import threading
import time

from outlive.errors import LimitError


class RateLimit:
    """A token bucket that holds a second's worth."""

    def __init__(self, per_second: int) -> None:
        self._rate, self._lock = per_second, threading.Lock()
        self._buckets: dict[str, tuple[float, float]] = {}  # tokens, and when they were counted

    def take(self, tenant: str) -> None:
        with self._lock:
            now = time.monotonic()
            tokens, then = self._buckets.get(tenant, (self._rate, now))
            tokens = min(self._rate, tokens + (now - then) * self._rate)
            if tokens < 1:
                raise LimitError(
                    f"You may send {self._rate:,} requests a second. Slow down, or send "
                    "quotes in batches.",
                    1,
                )
            self._buckets[tenant] = tokens - 1, now
