"""All that antray does through Ray's private names, for which Ray is pinned to one release."""

from __future__ import annotations

import contextlib
import math
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from typing import Any

import ray
from ray import _raylet, cloudpickle
from ray._private import node, ray_constants, services, utils
from ray.experimental import internal_kv
from ray.tune.execution.tune_controller import TuneController

from antray.environment import environment

_PLENTY = 10**6
_LONGEST_IDLE_SECONDS = 600.0
_AGENT = "--dashboard_agent_command"
_AGENT_PORTS = ("DASHBOARD_AGENT_LISTEN", "METRICS_AGENT", "METRICS_EXPORT")
_UNUSED_SERVICES = (
    "RAY_enable_metrics_collection",
    "RAY_enable_worker_prestart",
    "RAY_prestart_worker_first_driver",
    "RAY_task_events_report_interval_ms",
)


def last_address() -> str | None:
    """The address of the cluster that ``ray start`` last started on this machine."""
    address: str | None = utils.read_ray_address()
    return address


@contextlib.contextmanager
def loopback_only() -> Iterator[None]:
    """A Ray that is started in this block binds loopback, and has no dashboard process.

    That process starts even when it is not wanted, and then asks cloud metadata addresses where it
    runs, for usage statistics.
    """
    before = ray_constants.ENABLE_RAY_CLUSTER, node.Node.start_api_server
    ray_constants.ENABLE_RAY_CLUSTER, node.Node.start_api_server = False, lambda *_, **__: None
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}
    try:
        with environment(quiet):
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER, node.Node.start_api_server = before


@contextlib.contextmanager
def lean() -> Iterator[None]:
    """A Ray that is started in this block has no autoscaler, and relays no logs or statistics.

    Nor does it start a worker for each core in advance, since Tune's actors cannot use those. Each
    of these processes would take a second or two of CPU to start.
    """
    before = node.Node.start_monitor, node.Node.start_log_monitor, services.start_ray_process
    node.Node.start_monitor = node.Node.start_log_monitor = lambda self: None
    variables = dict.fromkeys(_UNUSED_SERVICES, "0")
    if sys.platform != "win32":
        variables["RAY_enable_pipe_based_agent_to_parent_health_check"] = "1"
        services.start_ray_process = lambda words, *more, **options: before[2](
            _with_idle_agent(words), *more, **options
        )
    try:
        with environment(variables):
            yield
    finally:
        node.Node.start_monitor, node.Node.start_log_monitor, services.start_ray_process = before


def _with_idle_agent(command: list[str]) -> list[str]:
    """A node's command, with a dashboard agent that only waits for the node's end.

    A node must have one, and gives up if it has not named its ports within 15 s. Ray's own can take
    longer than that to load on a busy machine. Here the ports are marked as unused beforehand.
    """
    given = dict(word.split("=", 1) for word in command if "=" in word)
    if _AGENT not in given:
        return command
    core: Any = _raylet  # its stub lists only some of its names
    for port in _AGENT_PORTS:
        name = getattr(core, f"{port}_PORT_NAME")
        core.persist_port(given["--session_dir"], given["--node_id"], name, -1)
    idle = subprocess.list2cmdline([sys.executable, "-ISc", "open(0).read()"])
    return [f"{_AGENT}={idle}" if word.startswith(_AGENT) else word for word in command]


def leave(trial_id: str, message: object) -> None:
    """Leave something for a trial on the cluster, outside the config that its user sees."""
    internal_kv._internal_kv_put(trial_id, cloudpickle.dumps(message), namespace="antray")


def collect(trial_id: str) -> Any:
    """What was left for this trial; None if nothing was."""
    if found := internal_kv._internal_kv_get(trial_id, namespace="antray"):
        internal_kv._internal_kv_del(trial_id, namespace="antray")
    return found and cloudpickle.loads(found)


def tuner_has_finished() -> bool:
    """Whether this call comes from a Tuner that has no trial left to run."""
    callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None))
    return any(isinstance(caller, TuneController) and caller.is_finished() for caller in callers)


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
