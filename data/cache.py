"""The user's cache, which holds downloaded instances and the checksums of the files that shopbound has written."""

import hashlib
import os
from pathlib import Path

import platformdirs

from shopbound.values.protection import PathLike


def cache_folder() -> Path:
    """Return the folder in ``SHOPBOUND_CACHE``, or else the system's place for caches."""
    return Path(os.environ.get("SHOPBOUND_CACHE") or platformdirs.user_cache_path("shopbound"))


def entry_for(section: str, path: PathLike) -> Path:
    """Return the file in a section of the cache that holds what is remembered about the file at ``path``."""
    return cache_folder() / section / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()
