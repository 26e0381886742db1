"""Dask values whose data already lives on a cluster, which need not be the default client's."""

import sys
from typing import Any


def home_client(value: Any) -> Any:
    """Give the client on whose cluster a Dask value was persisted, or None."""
    # Without that module there are no futures, and it is slow to import.
    distributed = sys.modules.get("distributed")
    futures = distributed.futures_of(value) if distributed else []
    return futures[0].client if futures else None


def computed(value: Any) -> Any:
    """Compute a Dask value where its data lives."""
    return value.compute(scheduler=home_client(value))
