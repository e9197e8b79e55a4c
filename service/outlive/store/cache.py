"""Projections kept in memory between requests. They never change, so they are never stale."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from outlive.forecasting.mortality import KEPT_CLOSURES
from outlive.forecasting.projection import Projection
from outlive.store.formats import unpack_projection


class ProjectionCache:
    """Holds the most recently used, up to a total size."""

    def __init__(self, most_bytes: int) -> None:
        self._room = most_bytes
        self._held: OrderedDict[Hashable, tuple[Projection, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, read: Callable[[], bytes]) -> Projection:
        with self._lock:
            if key in self._held:
                self._held.move_to_end(key)
                return self._held[key][0]
        content = read()
        projection = unpack_projection(content)
        size = len(content) + 24 * KEPT_CLOSURES * projection.path_count
        with self._lock:
            if key not in self._held:
                self._held[key] = projection, size
                self._room -= size
            while self._room < 0:
                self._room += self._held.popitem(last=False)[1][1]
        return projection
