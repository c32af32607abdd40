"""Which of Tune's actors stay alive. This is all that antray does through Tune's private names."""

from __future__ import annotations

import math
import time
from typing import Any

import ray

_PLENTY = 10**6
_LONGEST_IDLE_SECONDS = 600.0


class Actors:
    """Keeps idle actors, which Tune would end at once, until someone else needs their room.

    An actor takes seconds of CPU to start. Without idle ones, every stage that waits and every
    seat that comes back pays that again.
    """

    def __init__(self, shared: bool) -> None:
        self._shared = shared  # whether others may use this Ray
        self._controller: Any = None
        self._resources: Any = None
        self._kept = 0
        self._looked, self._idle_since = -math.inf, math.inf

    def attach(self, scheduler_view: Any, resources: Any) -> None:
        """Take hold of the controller behind what a scheduler is given."""
        if self._kept and resources != self._resources:  # the old actors would hold their room
            self._controller._actor_cache.increase_max(self._resources, by=-self._kept)
            self._kept, self._looked = 0, -math.inf
        self._controller, self._resources = scheduler_view._tune_controller, resources

    @property
    def alive(self) -> int:
        """The actors that hold their resources, busy or idle."""
        return self._controller._actor_manager.num_live_actors if self._controller else 0

    def review(self) -> bool:
        """Decide whether idle actors stay after Tune's current step; True if they do."""
        if self._controller is None:
            return True
        now, cache = time.monotonic(), self._controller._actor_cache
        self._idle_since = min(self._idle_since, now) if cache.num_cached_objects else math.inf
        if now - self._looked > 1:
            self._looked = now
            idle = now - self._idle_since
            unwanted = self._shared and idle > 1 and (idle > _LONGEST_IDLE_SECONDS or _is_awaited())
            kept = 0 if unwanted else _PLENTY
            cache.increase_max(self._resources, by=kept - self._kept)
            self._kept = kept
        return bool(self._kept)

    def review_between_steps(self) -> None:
        """Likewise while no trial is out, when Tune takes no step that could end an actor."""
        if not self.review():
            self._controller._cleanup_cached_actors(force_all=True)
        if self._controller and self._controller._stopping_actors:
            self._controller._actor_manager.next(timeout=0.05)

    def kill(self) -> None:
        """End them all now. Tune's own shutdown waits seconds for each running trial."""
        if self._controller:
            self._controller._actor_manager.cleanup()


def _is_awaited() -> bool:
    """Whether some trial on the cluster waits for room."""
    return any(group["state"] == "PENDING" for group in ray.util.placement_group_table().values())
