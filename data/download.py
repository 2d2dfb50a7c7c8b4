"""Finding the file of a public instance: in ``SHOPBOUND_DATA``, in the cache, or by download."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from shopbound.data.cache import cache_folder
from shopbound.data.catalogue import Entry
from shopbound.data.files import write_atomically
from shopbound.errors import InputError

_BASE = "https://raw.githubusercontent.com"
_REPOSITORIES = {
    "scheduleopt": "ScheduleOpt/benchmarks/79f0edc1a2e95ed0e3cc105e79a6d03910a6d091",
    "cicirello": "cicirello/scheduling-benchmarks/e7b6158e4689d80535ae438bf7b8a38d93c07f58",
    "families": "PyJobShop/Experiments/754bb11172686cad63094e339f63e9b48242d5a6/data/instances",
}
_TIMEOUT_SECONDS = 20
_PASSING_STATUSES = (429, 500, 502, 503, 504)


def cache_path(entry: Entry) -> Path:
    return Path(cache_folder(), "instances", entry.source, entry.path)


def can_download(entry: Entry) -> bool:
    return entry.source in _REPOSITORIES


def address(entry: Entry) -> str:
    base = os.environ.get("SHOPBOUND_MIRROR") or _BASE
    return f"{base.rstrip('/')}/{_REPOSITORIES[entry.source]}/{entry.path}"


def local_file(entry: Entry) -> Path | None:
    """The user's own copy, or else a cached one that is intact."""
    folder = os.environ.get("SHOPBOUND_DATA")
    if folder and os.path.isfile(own := Path(folder, entry.source, entry.path)):
        return own
    with suppress(OSError):  # absent, or another user's
        if _is_intact(entry, cache_path(entry).read_bytes()):
            return cache_path(entry)
    return None


def obtain(entry: Entry) -> Path:
    if found := local_file(entry):
        return found
    if not can_download(entry):
        place = f"{entry.source}/{entry.path}"
        raise InputError(
            f"it has no download address. Give its file, or put that at {place} in SHOPBOUND_DATA", entry.name
        )
    if os.environ.get("SHOPBOUND_OFFLINE", "0") not in ("", "0"):
        raise _unavailable(entry, "SHOPBOUND_OFFLINE forbids downloading it")
    content, target = _download(entry), cache_path(entry)
    if not _is_intact(entry, content):
        raise _unavailable(entry, "the download had the wrong checksum and was discarded")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)  # or the new file would inherit its permissions
        write_atomically(target, content)
    except (OSError, InputError) as error:
        reason = error.strerror if isinstance(error, OSError) else error.cause.rpartition(": ")[2]
        raise _unavailable(entry, f"the cache cannot be written ({reason}); SHOPBOUND_CACHE moves it") from None
    return target


def _is_intact(entry: Entry, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == entry.sha256


def _download(entry: Entry) -> bytes:
    import requests
    from requests.adapters import HTTPAdapter, Retry

    retry = Retry(
        total=3,
        connect=0,
        read=0,
        other=0,
        status_forcelist=_PASSING_STATUSES,
        backoff_factor=0.3,
        respect_retry_after_header=False,  # it may ask for hours
        raise_on_status=False,
    )
    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, HTTPAdapter(max_retries=retry))
            response = session.get(address(entry), timeout=_TIMEOUT_SECONDS)
            response.raise_for_status()
            return response.content
    except requests.HTTPError as error:
        cause = f"the server answered {getattr(error.response, 'status_code', error)}"
    except requests.exceptions.ChunkedEncodingError:
        cause = "the download was truncated"
    except requests.exceptions.SSLError:
        cause = "the server's certificate could not be verified (REQUESTS_CA_BUNDLE names those that are trusted)"
    except requests.RequestException as error:
        refused = "refused" in str(error).lower()
        cause = "the connection was refused" if refused else f"the server cannot be reached ({type(error).__name__})"
    except OSError as error:  # requests raises this bare for a bundle of certificates that is missing
        cause = f"the download could not start: {error}; check REQUESTS_CA_BUNDLE and CURL_CA_BUNDLE"
    raise _unavailable(entry, cause)


def _unavailable(entry: Entry, cause: str) -> InputError:
    folder = os.environ.get("SHOPBOUND_DATA") or "$SHOPBOUND_DATA"
    return InputError(
        f"{entry.name} is not on this machine, and {cause}. Get {address(entry)} "
        f"and save it as {cache_path(entry)} or as {Path(folder, entry.source, entry.path)}"
    )
