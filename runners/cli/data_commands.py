"""The commands ``generate``, ``convert``, ``fetch``, ``list`` and ``compile``."""

import os
import sys
from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Context, Option

import shopbound as sb
from shopbound.errors import InputError, counted
from shopbound.runners.cli import options
from shopbound.runners.cli.options import assignments, reads_instances, writes_files

OutputFormat = Annotated[
    str | None, Option("--to", metavar="FORMAT", help="The format to write.  [default: by the file's name]")
]


@writes_files
def generate(
    context: Context,
    recipe: Annotated[
        str,
        Argument(
            metavar="RECIPE",
            help="'shopbound list recipes' shows them, and each one's further options.",
            show_default=False,
        ),
    ],
    jobs: Annotated[int | None, Option(metavar="N", help="The number of jobs.")] = None,
    machines: Annotated[int | None, Option(metavar="N", help="The number of machines.")] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The same seed gives the same instance.  [default: 0]")
    ] = None,
    parameters: options.Assignments = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Write so many instances, into a folder or (job shops) one .npy file.")
    ] = None,
    whole_set: Annotated[
        bool,
        Option("--all", help="Write the source's whole set, or the part that fits the options, into a folder."),
    ] = False,
    path: Annotated[str, Option("--output", "-o", metavar="FILE|FOLDER|-", help="Where to write.")] = "-",
    to: OutputFormat = None,
) -> None:
    """Draw random instances. A recipe's further options are given as --key value or --set key=value."""
    stated = {"jobs": jobs, "machines": machines, "seed": seed} | _further_options(context.args)
    stated |= assignments(parameters)
    chosen = {key.lstrip("-").replace("-", "_"): value for key, value in stated.items() if value is not None}
    if count is not None:
        chosen["count"] = count
    if whole_set or "count" in chosen:
        _generate_many(recipe, chosen, path, to, is_whole_set=whole_set)
    elif path == "-":
        _print_instance(sb.generate(recipe, count=None, **chosen), to, lossy=False)
    else:
        sb.save(sb.generate(recipe, count=None, **chosen), path, to)


def _further_options(arguments: list[str]) -> dict[str, Any]:
    """The values by their flags, from words such as "--due 0.8" and "--due=0.8"."""
    words = [part for argument in arguments for part in argument.split("=", 1)]
    flags = words[::2]
    values = words[1::2]
    if len(flags) != len(values) or not all(flag.startswith("--") for flag in flags):
        raise InputError(f"a recipe's options are given as --key value, not as {' '.join(arguments)}")
    return dict(zip(flags, values, strict=True))


def _generate_many(recipe: str, chosen: dict[str, Any], path: str, to: str | None, *, is_whole_set: bool) -> None:
    from shopbound.data.generators.recipes import generate_set
    from shopbound.data.generators.saving import save_as_array, save_into_folder

    if is_whole_set and "count" in chosen:
        raise InputError("--all writes the source's set, and --count one of your own size: give only one of them")
    if path == "-":
        raise InputError(f"{'--all' if is_whole_set else '--count'} writes many instances: name a folder with -o")
    is_array = path.lower().endswith(".npy")
    if is_array and (is_whole_set or to not in (None, "npy")):
        raise InputError("a .npy file holds one array of shops of one size: give --count, without --all or --to", path)
    if is_whole_set:
        count = save_into_folder(generate_set(recipe, **chosen), path, to)
    else:
        instances = sb.generate(recipe, count=chosen.pop("count"), **chosen)
        count = len(instances)
        if is_array:
            save_as_array(instances, path)
        else:
            save_into_folder(instances, path, to)
    print(f"{path}: {counted(count, 'instance')}")


@writes_files
@reads_instances
def convert(
    reading: dict[str, Any],
    name: Annotated[str, Argument(metavar="IN", help="A file, or a name such as ta21.", show_default=False)],
    path: Annotated[
        str,
        Argument(metavar="OUT", help="A file, a folder for CSV files, or - for standard output.", show_default=False),
    ],
    to: OutputFormat = None,
    lossy: Annotated[
        bool, Option("--lossy", help="Write even if the format drops data, and say what it drops.")
    ] = False,
) -> None:
    """Write an instance in another format."""
    from shopbound.runners.cli import output

    if os.path.isdir(path) and os.path.isdir(name) and os.path.samefile(name, path):
        raise InputError("this would overwrite an input; give another name", path)
    output.check_outputs(None if os.path.isdir(path) else path, inputs=[name], kind="instance")
    instance = sb.load(name, **reading)
    if path == "-":
        _print_instance(instance, to, lossy=lossy)
    else:
        sb.save(instance, path, to, lossy=lossy)


def _print_instance(instance: Any, to: str | None, *, lossy: bool) -> None:
    from shopbound.data.readers.detect import format_name
    from shopbound.data.writers import instance_bytes

    sys.stdout.buffer.write(instance_bytes(instance, format_name(to or "json"), lossy=lossy))


def fetch(
    names: Annotated[
        list[str],
        Argument(metavar="NAME...", help="Names of instances or sets, or globs such as 'la*'.", show_default=False),
    ],
) -> None:
    """Download public instances, or sets of them, into the cache."""
    from fnmatch import filter as matching

    from shopbound.data import catalogue, loading
    from shopbound.data.sets.named_files import obtain_intact, public_sets

    for pattern in names:
        set_names = matching(public_sets(), pattern)
        for name in set_names:
            public = public_sets()[name]
            first_file, _ = obtain_intact(public.files)[0]
            print(f"{name}: {first_file if public.is_one_array else first_file.parent}", flush=True)
        for name in matching(catalogue.names(), pattern) if set_names else loading.expand([pattern]):
            print(f"{name}: {loading.fetch(name) or 'built in'}", flush=True)


class Topic(StrEnum):
    """What ``list`` can show. Each is a function of ``listings.py``."""

    methods = "methods"
    instances = "instances"
    sets = "sets"
    objectives = "objectives"
    recipes = "recipes"


def list_topic(
    topic: Annotated[Topic, Argument(show_default=False)],
    pattern: Annotated[
        str, Argument(metavar="[PATTERN]", help="Only the names that match this glob.", show_default=False)
    ] = "*",
) -> None:
    """Show the methods, instances, sets, objectives or generator recipes."""
    from fnmatch import fnmatch

    from shopbound.runners.cli import listings
    from shopbound.runners.cli.printing import print_columns

    header, *rows = getattr(listings, topic.value)()
    name = ""
    kept = []
    for row in rows:
        if row[0]:  # a row without a name continues the one above
            name = row[0]
        if fnmatch(name, pattern):
            kept.append(row)
    print_columns([header, *kept])


def compile_kernels(
    topics: Annotated[
        list[str] | None,
        Argument(
            metavar="[TOPICS...]",
            help="job-shop, sums, real-shops, families, one-machine, cyclic, mips, certificates or baselines."
            "  [default: all]",
            show_default=False,
        ),
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Fill the cache of kernels ahead of time, for a container image or a cluster's nodes."""
    from shopbound.runners.cli.live import counted_progress
    from shopbound.runners.compiling.ahead import compile_ahead
    from shopbound.runtime.settings import available_cores

    cores = sb.Settings(workers=available_cores() if workers is None else workers).workers
    with counted_progress() as report:
        folder = compile_ahead(topics or (), cores, report)
    print(f"The kernels are in {folder}")
