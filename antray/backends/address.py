"""What can be said of ``RAY_ADDRESS`` without loading Ray."""

from __future__ import annotations

import os

from antray.errors import InputError


def refuse_client_address() -> None:
    """Ray Client's driver runs on no node, and ends with its connection."""
    if os.environ.get("RAY_ADDRESS", "").strip().lower().startswith("ray://"):
        raise InputError(
            "RAY_ADDRESS is a Ray Client address (ray://), but a search must run on a node of the "
            "cluster. Submit it as a job: `ray job submit --address http://HEAD:8265 "
            "--working-dir . -- antray run STUDY`. To run on this machine, set RAY_ADDRESS=local "
            "or add --inline."
        )
