"""``load``: from a path, a name or a data frame to an instance.

A file goes to the readers in ``readers/``. A name is looked up among the bundled examples, the generators and the
catalogue of public files. The reading options that change an instance are applied last.
"""

import difflib
import fnmatch
import glob
import hashlib
import inspect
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
from shopbound.data.readers.numpy_files import arrays_at
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tensors import is_array
from shopbound.data.readers.text.family_text import FAMILY_FORMATS
from shopbound.data.sets.named_files import obtain_member, public_sets, recognise_member
from shopbound.errors import InputError, Refusal, located, warn
from shopbound.instance import Instance, with_objective
from shopbound.jobs import natural_key
from shopbound.result import BestKnown
from shopbound.runtime.memory import collection_paused
from shopbound.shop import Shop
from shopbound.values.limits import MAX_FILE_BYTES

# Public formats that are a bare matrix of numbers, which does not say what it is.
_BARE_FORMATS = ("open", "orlib-wt")
# A shorter route that all jobs share is no reason to mention --permutation.
_LEAST_FLOW_SHOP_STAGES = 3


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
        A flexible shop may be an array by job, operation and machine, or (job lengths, times by operation and
        machine), with 0 where a machine cannot run an operation.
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
        Add that constraint to a shop.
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
        format=format_name(format) if format else format,
        index=index,
        due_ratio=due_ratio,
        time_scale=time_scale,
        setups=setups,
        encoding=encoding,
        columns=columns,
        start=start,
        unit=unit,
        hidden=hidden,
        likely="npfsp" if no_wait or blocking or permutation else None,
    )
    instance = _with_clock(_from_source(source, options), options, height)
    flags = {
        "no_wait": no_wait,
        "blocking": blocking,
        "permutation": permutation,
        "resumable": resumable,
        "setups_in_working_time": setups_in_working_time,
    }
    instance = with_constraints(instance, flags, is_open=open, operators=operators)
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
        instance = _as_cyclic(instance, height)
    return instance if objective is None else with_objective(instance, objective)


# The options of ``load``, which ``load_all`` and ``compare`` pass on.
READING_OPTIONS = [name for name in inspect.signature(load).parameters if name != "source"]


def _from_source(source: Any, options: ReadOptions) -> Instance:
    if isinstance(source, Instance):
        return source
    if _is_a_set(source):
        return source[options.choose(len(source))]
    if isinstance(source, list | tuple | Mapping) or hasattr(source, "columns") or is_array(source):
        with located("the data frame" if hasattr(source, "columns") else "the data"):
            return read_data(source, options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, a name, a DataFrame, an array or lists, not {source!r:.60}")
    if os.path.isdir(source) and source not in catalogue.names():
        with located(os.fspath(source)):
            instance = _from_folder(source, options)
        return replace(instance, name=instance.name or Path(source).resolve().name)
    if os.path.exists(source) and not os.path.isdir(source):
        return _from_file(source, options)
    return _from_name(os.fspath(source), options)


def _is_a_set(source: Any) -> bool:
    """Whether it is a sequence of instances that are built already, or will be."""
    return isinstance(source, Sequence) and len(source) > 0 and isinstance(source[0], Instance)


def _from_folder(folder: PathLike, options: ReadOptions) -> Instance:
    try:
        return read_folder(folder, options)
    except InputError as error:
        if "holds no CSV file" in error.cause:
            error.cause += ". A folder that has instance files right in it is a set, which load_all reads"
        raise


def _with_clock(instance: Instance, options: ReadOptions, height: int | None) -> Instance:
    """Give a shop the start and the unit of the options."""
    if isinstance(instance, Shop) and (options.start or options.unit):
        instance = replace(instance, start=options.start or instance.start, unit=options.unit or instance.unit)
    if options.start and (height is not None or not isinstance(instance, Shop)):
        warn(f"only a shop's results show dates. Here they are numbers, counted from {options.start}")
    return instance


def _as_cyclic(instance: Instance, height: int) -> CyclicShop:
    if not isinstance(instance, Shop | CyclicShop):
        raise InputError("--height is for job shops, not for one machine with due windows")
    if isinstance(instance, Shop) and not instance.is_plain:
        raise Refusal(
            f"--height does not take {in_words(instance.extensions)}: a cyclic shop has only textbook constraints"
        )
    return CyclicShop(instance.jobs, height, instance.name)


def _may_be_a_flow_shop(instance: Instance) -> bool:
    """Whether it is a plain shop in which all jobs visit the same machines once, in the same order."""
    if not isinstance(instance, Shop) or len(instance.jobs) < 2:
        return False
    route = list(map(tuple, instance.jobs[0].operations))
    if any(list(map(tuple, job.operations)) != route for job in instance.jobs[1:]):
        return False
    has_revisits = len(set(route)) < len(route)
    return len(route) >= _LEAST_FLOW_SHOP_STAGES and not has_revisits and instance.is_plain and not instance.flexible


def _from_file(path: PathLike, options: ReadOptions, name: str | None = None) -> Instance:
    """Read a file. Only the very bytes of a public file earn its published bounds, whatever the file is called."""
    default_name = stem_of(path) + choice_suffix(options.index, options.due_ratio)
    if os.path.isfile(path) and os.path.getsize(path) > MAX_FILE_BYTES:  # only a batch of arrays may be so large
        with located(os.fspath(path)):
            arrays = arrays_at(path)
            if arrays is not None:
                return replace(read_data(arrays, options), name=default_name)
    content = read_bytes(path)
    sha256 = hashlib.sha256(content).hexdigest()
    entries = catalogue.entries_with(sha256)
    folder = Path(path).resolve().parent.name.lower()
    options = _with_known_format(options, entries, folder)
    with located(os.fspath(path)), collection_paused():
        instance = read_instance(content, options)
    instance = replace(instance, name=name or instance.name or default_name)
    if not entries:
        recognise_member(instance, path, sha256, options)
        return instance
    if entries[0].format not in FAMILY_FORMATS:
        _recognise_classic(instance, entries[0], options)
        return instance
    _recognise_families(instance, content, entries, options)
    name_by_folder = next((entry.name for entry in entries if entry.format == folder), instance.name)
    return replace(instance, name=name or name_by_folder)


def _with_known_format(options: ReadOptions, entries: list[catalogue.CatalogueEntry], folder: str) -> ReadOptions:
    """Add what the catalogue, or the name of the file's folder, says about its format."""
    if entries and entries[0].format in _BARE_FORMATS:
        options = replace(options, format=options.format or entries[0].format)
    if folder in FAMILY_FORMATS:
        return replace(options, likely=folder)
    if len(entries) == 1 and entries[0].format in FAMILY_FORMATS:
        return replace(options, likely=entries[0].format)
    return options


def stem_of(path: PathLike) -> str:
    """The name of a file without its suffix."""
    return Path(os.fspath(path).removesuffix(".gz")).stem.encode(errors="replace").decode()


def choice_suffix(index: int | None, due_ratio: float | None) -> str:
    """What sets the name of one instance of a file apart from the others, such as "-3-h0.4"."""
    suffix = ""
    if index is not None:
        suffix += f"-{index}"
    if due_ratio is not None:
        suffix += f"-h{due_ratio}"
    return suffix


def _recognise_classic(instance: Instance, entry: catalogue.CatalogueEntry, options: ReadOptions) -> None:
    if options.time_scale != 1 or options.format not in (None, entry.format):
        return
    name = entry.name
    if entry.format.startswith("orlib"):  # such a file holds several instances
        name += choice_suffix(options.index, options.due_ratio)
    catalogue.recognise(instance, catalogue.published_bounds().get(name))


def _recognise_families(
    instance: Instance, content: bytes, entries: list[catalogue.CatalogueEntry], options: ReadOptions
) -> None:
    """Read the file as each family that has it, since flags may yet turn the instance into another of those."""
    if options.time_scale != 1:
        return
    for entry in entries:
        is_read_already = len(entries) == 1 and entry.format == (options.format or options.likely)
        published = instance if is_read_already else read_instance(content, ReadOptions(entry.format))
        catalogue.recognise(published, catalogue.published_bounds().get(entry.name))


def _from_name(name: str, options: ReadOptions) -> Instance:
    if name in catalogue.examples():
        return _example(name, options)
    generated = _generated(name) if options.time_scale == 1 else None
    if generated:
        catalogue.recognise(generated, catalogue.published_bounds().get(name))
        return replace(generated, name=name)
    in_orlib = catalogue.ORLIB_NAME.fullmatch(name)
    if in_orlib and in_orlib[1] in catalogue.entries():
        path = obtain(catalogue.entries()[in_orlib[1]])
        return _from_file(path, replace(options, index=int(in_orlib[2])), name)
    if name in public_sets():
        name += f"-{options.choose(public_sets()[name].size) + 1}"
    in_a_set = obtain_member(name)
    if in_a_set:
        path, index = in_a_set
        return _from_file(path, replace(options, index=index), name)
    entry = catalogue.entries().get(name)
    if entry:
        if entry.format in FAMILY_FORMATS:
            options = replace(options, format=options.format or entry.format)
        return _from_file(obtain(entry), options, None if entry.format.startswith("orlib") else name)
    normalised = name.lower().replace("/", "-")
    if normalised != name and normalised in catalogue.names():
        return _from_name(normalised, options)
    close = difflib.get_close_matches(name.lower(), catalogue.names(), n=1)
    hint = f"did you mean {close[0]}?" if close else "'shopbound list instances' shows the names"
    raise InputError(f"there is no such file, and no instance of that name; {hint}", name)


def _generated(name: str) -> Instance | None:
    """The public instance of that name, if it is one that its published seeds give."""
    if name in catalogue.taillard_seeds():
        return taillard_from_seeds(*catalogue.taillard_seeds()[name])
    if name in catalogue.flow_shop_seeds():
        return flow_shop_from_seed(*catalogue.flow_shop_seeds()[name])
    match = catalogue.SCH_NAME.fullmatch(name)
    if match:
        return biskup_feldmann(jobs=int(match[1]), index=int(match[2]), due_ratio=float(match[3]))
    return None


def _example(name: str, options: ReadOptions) -> Instance:
    """Read a bundled example, and enter its known optimum under each objective and height."""
    instance = _from_file(catalogue.examples()[name], options)
    for row in catalogue.example_optima():
        if row["instance"] == name and options.time_scale == 1:
            variant = load(instance, objective=row["objective"], height=int(row["height"]) if row["height"] else None)
            optimum = int(row["optimum"])
            catalogue.recognise(variant, BestKnown(optimum, optimum))
    return instance


def is_glob(source: Any) -> bool:
    """Whether it is a pattern for names or files, and not itself the name of a file."""
    return isinstance(source, str) and any(mark in source for mark in "*?[") and not os.path.exists(source)


def expand(patterns: Iterable[Any]) -> list[Any]:
    """Replace each glob by the instances' names that it matches or, if there are none, by the files."""
    found: list[Any] = []
    for pattern in patterns:
        if not is_glob(pattern):
            found.append(pattern)
            continue
        # Names come first, so that a stray chart such as ta01.png does not hide the instances that ta0* means.
        matches = fnmatch.filter(catalogue.names(), pattern)
        if not matches:
            matches = sorted(filter(os.path.isfile, glob.glob(pattern)), key=natural_key)
        if not matches:
            raise InputError("no file and no instance name matches this pattern", pattern)
        found += matches
    return found


def fetch(name: str) -> Path | None:
    """Return the file of a public instance, downloaded if need be, or None for an instance that needs no file."""
    if name in catalogue.examples() or _generated(name):
        return None
    in_a_set = obtain_member(name)
    if in_a_set:
        return in_a_set[0]
    in_orlib = catalogue.ORLIB_NAME.fullmatch(name)
    entry = catalogue.entries().get(in_orlib[1] if in_orlib else name)
    if entry is None:
        raise InputError("there is no public instance of that name; 'shopbound list instances' shows them", name)
    return obtain(entry)
