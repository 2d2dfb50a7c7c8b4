"""Finding the file of a public instance: in ``SHOPBOUND_DATA``, in the cache, or by a download with pooch.

A download is kept only if it has the catalogue's checksum. ``SHOPBOUND_MIRROR`` replaces the server, and
``SHOPBOUND_OFFLINE`` forbids downloads.
"""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from shopbound.data.cache import cache_folder
from shopbound.data.catalogue import CatalogueEntry
from shopbound.errors import InputError

_SERVER = "https://raw.githubusercontent.com"
# Where each of the catalogue's sources is on the server, at a fixed commit.
_REPOSITORIES = {
    "scheduleopt": "ScheduleOpt/benchmarks/79f0edc1a2e95ed0e3cc105e79a6d03910a6d091",
    "cicirello": "cicirello/scheduling-benchmarks/e7b6158e4689d80535ae438bf7b8a38d93c07f58",
    "families": "PyJobShop/Experiments/754bb11172686cad63094e339f63e9b48242d5a6/data/instances",
    "learning/FJSP-DRL": "wrqccc/FJSP-DRL/2cf81b13f5044451e78cf780f8fb3e7eeac054c1",
    "learning/L2S": "zcaicaros/L2S/4deb8fcf344d0730049267ab66abc17bf469702d",
}
# So many files are downloaded at once. A small file takes its time in waiting for the server.
_DOWNLOADS_AT_ONCE = 8
# How long the server may stay silent.
_TIMEOUT_SECONDS = 20
# The answers of a server that is only busy. After no other failure is it asked again.
_BUSY_STATUSES = (429, 500, 502, 503, 504)
# The seconds to wait before each attempt.
_PAUSES = (0, 0, 0.6, 1.2)
# pooch makes a file that only its owner can read, and a cache may be shared.
_READABLE_BY_ALL = 0o644


def cache_path(entry: CatalogueEntry) -> Path:
    """Return the place of an instance's file in the cache."""
    return Path(cache_folder(), "instances", entry.source, entry.path)


def can_download(entry: CatalogueEntry) -> bool:
    """Tell whether the instance's source has an address."""
    return entry.source in _REPOSITORIES


def address(entry: CatalogueEntry) -> str:
    """Return the URL of an instance's file, on the mirror if there is one."""
    server = os.environ.get("SHOPBOUND_MIRROR") or _SERVER
    return f"{server.rstrip('/')}/{_REPOSITORIES[entry.source]}/{entry.path}"


def local_file(entry: CatalogueEntry) -> Path | None:
    """Return the user's own copy of the file, or else a cached one that is intact, or else None."""
    folder = os.environ.get("SHOPBOUND_DATA")
    if folder:
        users_copy = Path(folder, entry.source, entry.path)
        if os.path.isfile(users_copy):
            return users_copy
    cached = cache_path(entry)
    with suppress(OSError):  # absent, or another user's
        if hashlib.sha256(cached.read_bytes()).hexdigest() == entry.sha256:
            return cached
    return None


def obtain(entry: CatalogueEntry) -> Path:
    """Return the path of an instance's file, after downloading it into the cache if it is not on this machine."""
    found = local_file(entry)
    if found:
        return found
    if not can_download(entry):
        place = f"{entry.source}/{entry.path}"
        raise InputError(
            f"it has no download address. Give its file, or put that at {place} in SHOPBOUND_DATA", entry.name
        )
    if os.environ.get("SHOPBOUND_OFFLINE", "0") not in ("", "0"):
        raise _unavailable(entry, "SHOPBOUND_OFFLINE forbids downloading it")
    with _naming_the_failure(entry):
        _download(entry, cache_path(entry))
    return cache_path(entry)


def obtain_all(entries: Sequence[CatalogueEntry]) -> list[Path]:
    """Return the paths of many files, as ``obtain`` does. Those that are missing are downloaded side by side."""
    paths = {entry: local_file(entry) for entry in entries}
    missing = [entry for entry, path in paths.items() if path is None]
    if missing:
        from concurrent.futures import ThreadPoolExecutor

        try:
            with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
                list(pool.map(obtain, missing))  # a failure, or Ctrl-C, cancels those that have not begun
        except InputError as error:
            if len(missing) > 1:
                error.cause += f". {len(missing)} files were missing: {_whole_source_hint(missing[0])}"
            raise
    return [paths[entry] or cache_path(entry) for entry in entries]


def _whole_source_hint(entry: CatalogueEntry) -> str:
    owner, repository, *_ = _REPOSITORIES[entry.source].split("/")
    return f"a copy of github.com/{owner}/{repository} at {Path(_data_folder_shown(), entry.source)} has them all"


def _data_folder_shown() -> str:
    return os.environ.get("SHOPBOUND_DATA") or "$SHOPBOUND_DATA"


def _download(entry: CatalogueEntry, target: Path) -> None:
    import pooch
    from requests import HTTPError

    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)  # it is damaged, or another user's
    for attempt, pause in enumerate(_PAUSES, 1):
        time.sleep(pause)
        try:
            pooch.retrieve(address(entry), f"sha256:{entry.sha256}", target.name, target.parent, downloader=downloader)
            break
        except HTTPError as error:
            if attempt == len(_PAUSES) or _status_of(error) not in _BUSY_STATUSES:
                raise
    target.chmod(_READABLE_BY_ALL)


def _status_of(error: OSError) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


@contextmanager
def _naming_the_failure(entry: CatalogueEntry) -> Iterator[None]:
    """Turn a failed download into an error that says why it failed, and how else to get the file."""
    from requests import exceptions

    try:
        yield
        return
    except exceptions.HTTPError as error:
        cause = f"the server answered {_status_of(error)}"
    except exceptions.ChunkedEncodingError:
        cause = "the download was truncated"
    except exceptions.SSLError:
        cause = "the server's certificate could not be verified (REQUESTS_CA_BUNDLE names those that are trusted)"
    except exceptions.RequestException as error:
        if "refused" in str(error).lower():
            cause = "the connection was refused"
        else:
            cause = f"the server cannot be reached ({type(error).__name__})"
    except ValueError:
        cause = "the download had the wrong checksum and was discarded"
    except OSError as error:
        if type(error) is OSError and error.errno is None:  # as requests reports a missing bundle of certificates
            cause = f"the download could not start: {error}; check REQUESTS_CA_BUNDLE and CURL_CA_BUNDLE"
        else:
            cause = f"the cache cannot be written ({error.strerror or 'Permission denied'}); SHOPBOUND_CACHE moves it"
    raise _unavailable(entry, cause)


def _unavailable(entry: CatalogueEntry, cause: str) -> InputError:
    return InputError(
        f"{entry.name} is not on this machine, and {cause}. Get {address(entry)} "
        f"and save it as {cache_path(entry)} or as {Path(_data_folder_shown(), entry.source, entry.path)}"
    )
