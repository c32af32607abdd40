"""Joining a Ray cluster or starting one, and how many simulations fit on it."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import socket
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import psutil
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from antray.backends.address import refuse_client_address
from antray.backends.inline import WITHOUT_RAY
from antray.backends.tune import private
from antray.core import InputError
from antray.environment import environment
from antray.errors import AntrayError
from antray.study import Study
from antray.study.study import SIMULATOR_KEYS

_OBJECT_STORE_BYTES = 2**28  # results travel through files, so Ray's default third of RAM is idle


def request_of(study: Study) -> dict[str, float]:
    """The Ray resources that hold a simulation of either fidelity."""
    request: dict[str, float] = {}
    for simulator in study.simulators.values():
        wanted = simulator.settings.resources
        named = {"CPU": wanted.cpu, "GPU": wanted.gpu, "memory": round(wanted.memory or 0)}
        for name, amount in {**named, **wanted.custom}.items():
            if amount > request.get(name, 0):
                request[name] = amount
    return request or {"CPU": 0.001}  # Tune places no trial that asks for nothing


def on_this_node(
    function: Callable[..., Any], calls: Sequence[tuple[Study, tuple[Any, ...]]]
) -> Iterator[tuple[int, Any]]:
    """Make each call as a task with its study's resources, where this machine's disk is.

    Gives each call's index as it ends, with its value or the text of its error.
    """
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    named = {"num_cpus": "CPU", "num_gpus": "GPU", "memory": "memory"}
    remote, tasks = ray.remote(function), {}
    for index, (study, arguments) in enumerate(calls):
        request = request_of(study)
        options = {key: request.pop(name, None) for key, name in named.items()}
        task = remote.options(scheduling_strategy=here, resources=request, **options)
        tasks[task.remote(*arguments)] = index
    while tasks:
        (done,), _ = ray.wait(list(tasks))
        try:
            value = ray.get(done)
        except ray.exceptions.RayError as error:
            value = str(getattr(error, "cause", error))
        yield tasks.pop(done), value


def cluster_address() -> str | None:
    """The cluster to join: ``RAY_ADDRESS``, or one that ``ray start`` left running here."""
    if address := os.environ.get("RAY_ADDRESS"):
        refuse_client_address()
        return None if address == "local" else address
    address = private.last_address()
    return address if address and _answers(address) else None


@contextlib.contextmanager
def ray_session(request: Mapping[str, float], width: int | None) -> Iterator[bool]:
    """Ray for the block: the caller's, a cluster's, or else our own, for which it yields True.

    Our own has room for ``width`` requests even on fewer cores: the user asked for that many.
    """
    if ray.is_initialized():
        yield False
        return
    address = cluster_address()
    quiet = {"logging_level": logging.CRITICAL, "log_to_driver": False}
    try:
        if address:
            _join(address, quiet)
        else:
            _start(request, width, quiet)
        yield address is None
    finally:
        ray.shutdown()


def is_alone() -> bool:
    """Whether no Ray is running for this process to use."""
    return not ray.is_initialized() and cluster_address() is None


def check_this_machine(study: Study) -> None:
    """Refuse, before Ray is started, a request that the only node there will be cannot meet."""
    if is_alone():
        here = {"CPU": os.cpu_count() or 1, "memory": psutil.virtual_memory().total}
        check_fit(study, [here | {"GPU": math.inf}])  # only Ray can count the GPUs


def check_fit(study: Study, nodes: list[dict[str, float]] | None = None) -> None:
    """Refuse a request that none of ``nodes``, by default the cluster's, can meet."""
    request, nodes = request_of(study), _nodes() if nodes is None else nodes
    if any(_fits(request, node) for node in nodes):
        return
    most = {name: max((node.get(name, 0) for node in nodes), default=0) for name in request}
    short = {name: most[name] for name in request if most[name] < request[name]}
    found = f"the most that a node has is {_listed(short)}" if short else "no node has it all"
    problem = InputError(
        f"a simulation asks for {_listed(request)}, and {found}. Ask for less, or add a node "
        "that has it.",
        key=(*SIMULATOR_KEYS["high"], "resources"),
    )
    raise study.document.locate(problem)


def fitting_nodes(request: Mapping[str, float]) -> set[str]:
    """The names of the living nodes that can meet ``request``."""
    return {n["NodeID"] for n in ray.nodes() if n["Alive"] and _fits(request, n["Resources"])}


class Capacity:
    """How many simulations the cluster can take, as nodes come and go and others use them."""

    def __init__(self, request: Mapping[str, float], barred: Collection[str] = ()) -> None:
        self._request, self._barred = request, barred
        self._looked = -math.inf
        self._total = self._free = 0

    def width(self, held: int) -> int:
        """The simulations to have out, given the actors that this search has ``held``.

        That is one more than there is room for, so that the search has a place in Ray's queue.
        """
        if time.monotonic() - self._looked > 1:
            self._looked = time.monotonic()
            self._total = sum(_fits(self._request, node) for node in _nodes(self._barred))
            self._free = _fits(self._request, ray.available_resources())
        return min(self._total, held + self._free + 1)


def _join(address: str, options: Mapping[str, object]) -> None:
    fix = "Start the cluster, or set RAY_ADDRESS=local or add --inline to run on this machine."
    if "://" in address:
        # The dashboard's URL, which `ray job` reads from the same variable.
        address = "auto"
    if address != "auto" and not _answers(address):
        raise AntrayError(f"no Ray cluster answers at {address}. {fix}")
    try:
        with environment({"RAY_ADDRESS": address}):
            ray.init(address=address, **options)
    except (ConnectionError, ray.exceptions.AuthenticationError) as error:
        reason = str(error).strip().splitlines()[0]
        raise AntrayError(f"the Ray cluster could not be joined: {reason} {fix}") from None


def _start(request: Mapping[str, float], width: int | None, options: Mapping[str, object]) -> None:
    sized: dict[str, object] = {}
    if width:
        sized["num_cpus"] = math.ceil(width * request.get("CPU", 0)) or 1
    if "memory" in request:
        sized["_memory"] = psutil.virtual_memory().total
    with private.loopback_only(), private.lean():
        settings = {"include_dashboard": False, "object_store_memory": _OBJECT_STORE_BYTES}
        for last_chance in (False, True):  # its start times out on a machine that is very busy
            try:
                ray.init(address="local", **settings, **sized, **options)
                return
            except Exception as error:  # Ray raises the bare class
                ray.shutdown()
                if last_chance:
                    raise AntrayError(f"Ray could not be started: {error} {WITHOUT_RAY}") from None


def _answers(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except (OSError, ValueError):
        return False
    return True


def _nodes(barred: Collection[str] = ()) -> list[dict[str, float]]:
    return [n["Resources"] for n in ray.nodes() if n["Alive"] and n["NodeID"] not in barred]


def _fits(request: Mapping[str, float], resources: Mapping[str, float]) -> int:
    return int(min(resources.get(name, 0) / amount + 1e-9 for name, amount in request.items()))


def _listed(resources: Mapping[str, float]) -> str:
    return ", ".join(
        f"{amount / 1e9:.3g} GB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in resources.items()
    )
