"""From a path, a name or a data frame to an instance."""

import difflib
import fnmatch
import glob
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shopbound.constraints.names import in_words
from shopbound.cyclic import CyclicShop
from shopbound.data import catalogue
from shopbound.data.constraint_flags import with_constraints, with_weights
from shopbound.data.download import obtain
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.generators.shop import flow_shop_from_seed, taillard_from_seeds
from shopbound.data.generators.single_machine import biskup_feldmann
from shopbound.data.readers.cells.account import note
from shopbound.data.readers.detect import format_name, read_data, read_folder, read_instance
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.family_text import FAMILY_FORMATS
from shopbound.errors import InputError, Refusal, located, warn
from shopbound.instance import Instance, with_objective
from shopbound.jobs import natural_key
from shopbound.result import BestKnown
from shopbound.runtime.memory import collection_paused
from shopbound.shop import Shop


def load(
    source: Any,
    *,
    objective: Any = None,
    height: int | None = None,
    due_factor: float | None = None,
    weights: str | Sequence[int] | None = None,
    format: str | None = None,
    time_scale: int = 1,
    index: int | None = None,
    due_ratio: float | None = None,
    setups: Any = None,
    encoding: str | None = None,
    no_wait: bool = False,
    blocking: bool = False,
    permutation: bool = False,
    open: bool = False,
    resumable: bool = False,
    operators: int | None = None,
    columns: Any = None,
    start: Any = None,
    unit: str | None = None,
    setups_in_working_time: bool = False,
    hidden: str | None = None,
) -> Instance:
    """Read an instance.

    Parameters
    ----------
    source
        A file or a plant's folder, a name such as ``"ta21"``, or an instance to adjust. Or data: a DataFrame, several
        by sheet name, each job's (machine, time) pairs, the matrices (times, machines), or an array of either.
    objective
        A shop objective, or whole weights on several, to replace the instance's own.
    height
        Run a job shop cyclically, with jobs that span at most this many periods.
    due_factor
        Make jobs without a due date due at release + ⌊factor × their mean work⌋.
    weights
        Give equal shares of the jobs, in their order, these weights, such as "4,2,2,2,1".
    format, encoding
        Needed only where the content does not settle them.
    time_scale
        Multiply every time in the file by this, to make decimal times whole.
    index, due_ratio
        Which instance of a file that holds several, from 1; and h for a common due date file.
    setups
        A file or DataFrame with the setup matrix that goes with a table of jobs.
    no_wait, blocking, permutation, resumable, setups_in_working_time
        Add that rule to a shop.
    open
        Let each job do its operations in any order.
    operators
        Add a resource of this capacity, of which every operation needs one.
    columns
        What a table's columns mean, by title, such as ``{"Run": "duration", "Qty": "ignore"}``.
    start, unit
        The date of time 0 and what times count, such as "2026-03-02T06:00" and "min". Files may then hold dates.
    hidden
        "use" or "skip", for a workbook's hidden sheets, rows and columns. Needed only where they change the instance.
    """
    options = ReadOptions(
        format and format_name(format), index, due_ratio, time_scale, setups, encoding, columns, start, unit, hidden
    )
    options = replace(options, likely="npfsp") if no_wait or blocking or permutation else options
    if isinstance(source, Instance):
        instance = source
    elif isinstance(source, list | tuple | Mapping) or hasattr(source, "ndim"):
        with located("the data frame" if hasattr(source, "columns") else "the data"):
            instance = read_data(source, options)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, a name, a DataFrame, an array or lists, not {source!r:.60}")
    elif os.path.isdir(source) and source not in catalogue.names():
        with located(os.fspath(source)):
            instance = read_folder(source, options)
        instance = replace(instance, name=instance.name or Path(source).resolve().name)
    elif os.path.exists(source) and not os.path.isdir(source):
        instance = _from_file(source, options)
    else:
        instance = _from_name(os.fspath(source), options)

    if isinstance(instance, Shop) and (options.start or options.unit):
        instance = replace(instance, start=options.start or instance.start, unit=options.unit or instance.unit)
    if options.start and (height is not None or not isinstance(instance, Shop)):
        warn(f"only a shop's results show dates. Here they are numbers, counted from {options.start}")
    flags = {"no_wait": no_wait, "blocking": blocking, "permutation": permutation, "resumable": resumable}
    instance = with_constraints(instance, flags | {"setups_in_working_time": setups_in_working_time}, open, operators)
    if isinstance(source, str | os.PathLike) and height is None and _may_be_a_flow_shop(instance):
        note(
            "all jobs have one route, and may overtake each other; --permutation gives the flow shop where they may not"
        )
    if due_factor is not None:
        if not isinstance(instance, Shop):
            raise InputError(f"--due-factor is for shops, not for a {instance.kind} instance")
        instance = instance.with_due_factor(due_factor)
    if weights is not None:
        instance = with_weights(instance, weights)
    if height is not None:
        if not isinstance(instance, Shop | CyclicShop):
            raise InputError("--height is for job shops, not for one machine with due windows")
        if isinstance(instance, Shop) and not instance.is_plain:
            raise Refusal(
                f"--height does not take {in_words(instance.extensions)}: a cyclic shop has only textbook rules"
            )
        instance = CyclicShop(instance.jobs, height, instance.name)
    return instance if objective is None else with_objective(instance, objective)


def _may_be_a_flow_shop(instance: Instance) -> bool:
    if not isinstance(instance, Shop) or len(instance.jobs) < 2:
        return False
    route = [tuple(operation) for operation in instance.jobs[0].operations]
    is_shared = all([tuple(operation) for operation in job.operations] == route for job in instance.jobs[1:])
    return is_shared and len(set(route)) == len(route) > 2 and not (not instance.is_plain or instance.flexible)


def _from_file(path: PathLike, options: ReadOptions, name: str | None = None) -> Instance:
    content = read_bytes(path)
    entries = catalogue.entries_with(hashlib.sha256(content).hexdigest())
    entry, folder = next(iter(entries), None), Path(path).resolve().parent.name.lower()
    if entry and entry.format in ("open", "orlib-wt"):  # a bare matrix does not say what it is
        options = replace(options, format=options.format or entry.format)
    if folder in FAMILY_FORMATS or (entry and entry.format in FAMILY_FORMATS and len(entries) == 1):
        options = replace(options, likely=folder if folder in FAMILY_FORMATS else entries[0].format)
    with located(os.fspath(path)), collection_paused():
        instance = read_instance(content, options)
    suffix = f"-{options.index}" * (options.index is not None) + f"-h{options.due_ratio}" * (
        options.due_ratio is not None
    )
    stem = Path(os.fspath(path).removesuffix(".gz")).stem.encode(errors="replace").decode()
    instance = replace(instance, name=name or instance.name or stem + suffix)
    # Only the very bytes of a public file earn its bounds, whatever the file is called.
    if entry and entry.format in FAMILY_FORMATS:
        for one in entries if options.time_scale == 1 else ():  # flags may yet turn it into another of them
            is_read = len(entries) == 1 and one.format == (options.format or options.likely)
            published = instance if is_read else read_instance(content, ReadOptions(one.format))
            catalogue.recognise(published, catalogue.published_bounds().get(one.name))
        instance = replace(
            instance, name=name or next((one.name for one in entries if one.format == folder), instance.name)
        )
    elif entry and options.time_scale == 1 and options.format in (None, entry.format):
        several = entry.format.startswith("orlib")
        catalogue.recognise(instance, catalogue.published_bounds().get(entry.name + suffix * several))
    return instance


def _from_name(name: str, options: ReadOptions) -> Instance:
    if name in catalogue.examples():
        return _example(name, options)
    if options.time_scale == 1 and (generated := _generated(name)):
        catalogue.recognise(generated, catalogue.published_bounds().get(name))
        return replace(generated, name=name)
    if (match := catalogue.ORLIB_NAME.fullmatch(name)) and match[1] in catalogue.entries():
        return _from_file(obtain(catalogue.entries()[match[1]]), replace(options, index=int(match[2])), name)
    if entry := catalogue.entries().get(name):
        options = replace(options, format=options.format or entry.format) if entry.format in FAMILY_FORMATS else options
        return _from_file(obtain(entry), options, None if entry.format.startswith("orlib") else name)
    if name != (plain := name.lower().replace("/", "-")) and plain in catalogue.names():
        return _from_name(plain, options)
    close = difflib.get_close_matches(name.lower(), catalogue.names(), n=1)
    hint = f"did you mean {close[0]}?" if close else "'shopbound list instances' shows the names"
    raise InputError(f"there is no such file, and no instance of that name; {hint}", name)


def _generated(name: str) -> Instance | None:
    if name in catalogue.taillard_seeds():
        return taillard_from_seeds(*catalogue.taillard_seeds()[name])
    if name in catalogue.flow_shop_seeds():
        return flow_shop_from_seed(*catalogue.flow_shop_seeds()[name])
    if match := catalogue.SCH_NAME.fullmatch(name):
        return biskup_feldmann(int(match[1]), int(match[2]), float(match[3]))
    return None


def _example(name: str, options: ReadOptions) -> Instance:
    instance = _from_file(catalogue.examples()[name], options)
    for row in catalogue.example_optima():
        if row["instance"] == name and options.time_scale == 1:
            variant = load(instance, objective=row["objective"], height=int(row["height"]) if row["height"] else None)
            catalogue.recognise(variant, BestKnown(int(row["optimum"]), int(row["optimum"])))
    return instance


def expand(patterns: Iterable[Any]) -> list[Any]:
    """Replace each glob by the names that it matches or, if there are none, by the files."""
    found: list[Any] = []
    for pattern in patterns:
        if isinstance(pattern, str) and set("*?[") & set(pattern) and not os.path.exists(pattern):
            files = sorted(filter(os.path.isfile, glob.glob(pattern)), key=natural_key)
            names = fnmatch.filter(catalogue.names(), pattern)
            if not files and not names:
                raise InputError("no file and no instance name matches this pattern", pattern)
            # A stray chart such as ta01.png must not hide the instances that ta0* means.
            found += names or files
        else:
            found.append(pattern)
    return found


def fetch(name: str) -> Path | None:
    """The file of a public instance, downloaded if need be; None for one that needs no file."""
    if name in catalogue.examples() or _generated(name):
        return None
    match = catalogue.ORLIB_NAME.fullmatch(name)
    entry = catalogue.entries().get(match[1] if match else name)
    if entry is None:
        raise InputError("there is no public instance of that name; 'shopbound list instances' shows them", name)
    return obtain(entry)
