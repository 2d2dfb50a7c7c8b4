"""The user's cache, which holds downloaded instances and the checksums of the plans that were written."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """``SHOPBOUND_CACHE``, or else the system's place for caches."""
    return Path(os.environ.get("SHOPBOUND_CACHE") or platformdirs.user_cache_path("shopbound"))
