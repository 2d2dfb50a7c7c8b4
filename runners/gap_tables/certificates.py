"""The certificates that stand beside the rows of a table. Each is checked against its row's instance and objective."""

import gzip
import json
from pathlib import Path
from typing import NamedTuple

from shopbound.errors import InputError, InvalidCertificate
from shopbound.instance import Instance, fingerprint
from shopbound.runners.gap_tables.sources import Entry, Given, Place
from shopbound.runners.verifying import verify
from shopbound.values.protection import protect


class Verdict(NamedTuple):
    """What the check of one certificate for one instance gave. With neither a bound nor a fault, it was not made."""

    path: Path
    bound: int | None = None
    fault: str = ""

    @property
    def remark(self) -> str:
        """What its row says about it. A valid one needs no remark."""
        if self.fault:
            return f"invalid certificate {self.path.name}: {self.fault}"
        return f"the certificate {self.path.name} was not checked" if self.bound is None else ""


class Certificates:
    """The verdicts on the certificates of some results. A file is checked once for each instance that names it."""

    def __init__(self, given: Given) -> None:
        self._given = given
        self._verdicts: dict[Place, dict[Path, Verdict]] = {}
        for entry in given.entries:
            path = entry.run.certificate
            if path is not None:
                protect(path)  # so that no output replaces it, valid or not
                self._verdicts.setdefault(entry.place, {})[path] = Verdict(path)

    def __bool__(self) -> bool:
        return bool(self._verdicts)

    def check(self, workers: int) -> None:
        """Check them all. After Ctrl-C, the verdicts so far remain."""
        for place, verdicts in self._verdicts.items():
            for path in verdicts:
                if isinstance(place, str):
                    verdicts[path] = Verdict(path, fault="its instance is not at hand")
                else:
                    verdicts[path] = _verdict_on(path, self._given.instance_at(place), workers)

    @property
    def has_invalid(self) -> bool:
        """Whether any is wrong, missing or for another instance."""
        return any(verdict.fault for verdicts in self._verdicts.values() for verdict in verdicts.values())

    def remark_on(self, entry: Entry) -> str:
        """Why the certificate beside this result is not used, if that is so."""
        path = entry.run.certificate
        return "" if path is None else self._verdicts[entry.place][path].remark

    def best_for(self, place: Place) -> Verdict | None:
        """The valid certificate with the highest bound for an instance."""
        valid = [verdict for verdict in self._verdicts.get(place, {}).values() if verdict.bound is not None]
        return max(valid, key=lambda verdict: verdict.bound or 0, default=None)


def _verdict_on(path: Path, instance: Instance, workers: int) -> Verdict:
    if not path.is_file():
        return Verdict(path, fault="there is no such file")
    try:
        bound = verify(instance, certificate=path, workers=workers)
    except (InvalidCertificate, InputError) as error:
        return Verdict(path, fault=error.cause)
    if _names_another_instance(path, instance):
        return Verdict(path, fault="it was written for another instance")
    return Verdict(path, bound)


def _names_another_instance(path: Path, instance: Instance) -> bool:
    """A weak proof may hold for another instance too, but in a table that is a slip. The file has passed its check."""
    with gzip.open(path) as file:
        header = json.loads(file.readline())
    return bool(header.get("instance_hash", fingerprint(instance)) != fingerprint(instance))
