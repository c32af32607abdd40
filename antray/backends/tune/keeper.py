"""The cluster's one keeper of licence seats, as a Ray actor."""

from __future__ import annotations

import contextlib
import os
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from antray.licensing.keeper import Keeper
from antray.licensing.ledger import Answer, Report

NAME, NAMESPACE = "antray-licences", "antray"
_CALL_SECONDS = 10.0


class KeeperActor(Keeper):
    """Outlives the search that started it, and exits once no search has needed it for a while."""

    def retire(self) -> None:
        os._exit(0)


class ClusterKeeper:
    """Speaks to the keeper's actor, and starts one on this node whenever there is none."""

    def __init__(self) -> None:
        self._actor: Any = None

    def exchange(self, report: Report, take: bool) -> Answer | None:
        """As ``Keeper.exchange``; None if the actor did not answer."""
        answer: Answer | None = self._call("exchange", report, take)
        return answer

    def recall(self, leases: tuple[str, ...]) -> None:
        """As ``Keeper.recall``."""
        self._call("recall", leases)

    def claim(self, worker: str, lease: str) -> bool:
        """As ``Keeper.claim``; False if the actor did not answer."""
        return bool(self._call("claim", worker, lease))

    def may_stay(self, worker: str) -> bool:
        """As ``Keeper.may_stay``; True if the actor did not answer."""
        return self._call("may_stay", worker) is not False

    def vacate(self, worker: str) -> None:
        """As ``Keeper.vacate``."""
        self._call("vacate", worker)

    def leave(self, holder: str) -> None:
        """As ``Keeper.leave``."""
        if self._actor is not None:
            with contextlib.suppress(ray.exceptions.RayError):
                ray.get(self._actor.leave.remote(holder), timeout=2)

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            actor = self._actor = self._actor or _find_actor()
            return ray.get(getattr(actor, method).remote(*arguments), timeout=_CALL_SECONDS)
        except (ray.exceptions.RayError, ValueError):
            self._actor = None
            return None


def current_holders() -> list[dict[str, Any]]:
    """The searches that hold or await seats on the connected cluster."""
    try:
        return list(ray.get(ray.get_actor(NAME, NAMESPACE).holders.remote(), timeout=20))
    except (ValueError, ray.exceptions.RayError):
        return []


def _find_actor() -> Any:
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    options = {"name": NAME, "namespace": NAMESPACE, "lifetime": "detached", "get_if_exists": True}
    return ray.remote(KeeperActor).options(num_cpus=0, scheduling_strategy=here, **options).remote()
