"""``antray licences``: servers, seats and holders, as they are now."""

from __future__ import annotations

import math
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

from antray.errors import InputError
from antray.licensing.status import ask_server
from antray.licensing.supply import Supply
from antray.study.document import Document
from antray.study.pools import SITE_VARIABLE, Source, declared_in, declared_pools


def licences(file: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Ask the servers of a study's or a site file's pools, and a running cluster for its holders.

    Without a file, the pools are those of the site file in ``ANTRAY_LICENCES``.
    """
    document = Document(Path(), {}, {}) if file is None else Document.read(Path(file))
    pools = declared_pools(declared_in(document), document)
    holders = _holders()
    if not pools and not holders:
        raise InputError(
            f"there are no licence pools. Give a study or site file with 'licences', or set "
            f"{SITE_VARIABLE}.",
            file,
        )
    sources = [
        (pool, s.label(pool, i), s) for pool, each in pools.items() for i, s in enumerate(each)
    ]
    with ThreadPoolExecutor(8) as threads:
        rows = list(threads.map(lambda source: _describe(holders, *source), sources))
    return {"sources": rows, "holders": holders}


def _holders() -> list[dict[str, Any]]:
    from antray.backends.tune import cluster
    from antray.backends.tune.keeper import current_holders

    if cluster.is_alone():
        return []
    with cluster.ray_session({}, None):
        return current_holders()


def _describe(holders: list[Any], pool: str, label: str, source: Source) -> dict[str, Any]:
    ours = sum(holder["seats"].get(label, 0) for holder in holders)
    supply, issued, in_use = Supply(source), source.seats, ours
    if source.kind != "fixed":
        status = ask_server(source)
        supply.observe(status, ours, ours)
        feature = status.feature(source.feature or "")
        issued, in_use = (feature.issued, feature.in_use) if feature else (None, None)
    free = max(0, supply.limit(source, datetime.now().timestamp()) - ours)
    return {
        "pool": pool,
        "source": label,
        "issued": issued,
        "in_use": in_use,
        "held_by_antray": ours,
        "free_for_antray": int(free) if math.isfinite(free) else None,
        "problem": supply.fatal or supply.outage,
    }
