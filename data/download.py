"""Finding the file of a public instance: in ``SHOPBOUND_DATA``, in the cache, or by download."""

import os
from pathlib import Path

import platformdirs

from shopbound.data.catalogue import Entry
from shopbound.errors import InputError

_BASE = "https://raw.githubusercontent.com"
_REPOSITORIES = {
    "scheduleopt": "ScheduleOpt/benchmarks/79f0edc1a2e95ed0e3cc105e79a6d03910a6d091",
    "cicirello": "cicirello/scheduling-benchmarks/e7b6158e4689d80535ae438bf7b8a38d93c07f58",
}
_TIMEOUT_SECONDS = 20


def cache_path(entry: Entry) -> Path:
    root = os.environ.get("SHOPBOUND_CACHE") or platformdirs.user_cache_path("shopbound")
    return Path(root, "instances", entry.source, entry.path)


def address(entry: Entry) -> str:
    base = os.environ.get("SHOPBOUND_MIRROR") or _BASE
    return f"{base.rstrip('/')}/{_REPOSITORIES[entry.source]}/{entry.path}"


def local_file(entry: Entry) -> Path | None:
    """The user's own copy, or else a cached one that is intact."""
    folder = os.environ.get("SHOPBOUND_DATA")
    if folder and (own := Path(folder, entry.source, entry.path)).is_file():
        return own
    cached = cache_path(entry)
    if cached.is_file():
        import pooch

        if pooch.file_hash(str(cached)) == entry.sha256:
            return cached
    return None


def obtain(entry: Entry) -> Path:
    if found := local_file(entry):
        return found
    target = cache_path(entry)
    if os.environ.get("SHOPBOUND_OFFLINE", "0") not in ("", "0"):
        raise _unavailable(entry, "SHOPBOUND_OFFLINE forbids downloading it")
    import pooch
    import requests

    pooch.get_logger().setLevel("ERROR")
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        pooch.retrieve(address(entry), entry.sha256, target.name, target.parent, downloader=downloader)
    except requests.HTTPError as error:
        raise _unavailable(entry, f"the server answered {getattr(error.response, 'status_code', error)}") from None
    except requests.exceptions.ChunkedEncodingError:
        raise _unavailable(entry, "the download was truncated") from None
    except requests.RequestException as error:
        refused = "refused" in str(error).lower()
        cause = "the connection was refused" if refused else f"the server cannot be reached ({type(error).__name__})"
        raise _unavailable(entry, cause) from None
    except ValueError:
        raise _unavailable(entry, "the download had the wrong checksum and was discarded") from None
    except OSError as error:
        raise _unavailable(entry, f"the cache cannot be written ({error.strerror})") from None
    return target


def _unavailable(entry: Entry, cause: str) -> InputError:
    folder = os.environ.get("SHOPBOUND_DATA") or "$SHOPBOUND_DATA"
    return InputError(
        f"{entry.name} is not on this machine, and {cause}. Get {address(entry)} "
        f"and save it as {cache_path(entry)} or as {Path(folder, entry.source, entry.path)}"
    )
