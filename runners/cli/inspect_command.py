"""The command ``inspect``, which shows how a file was read, and one job in plain words."""

import math
import warnings
from typing import Annotated, Any

from typer import Context, Option

import shopbound as sb
from shopbound.errors import InputError, InputWarning, counted, unknown
from shopbound.runners.cli import options
from shopbound.runners.cli.options import reads_instances, writes_files

# The options of solve that take a value. They are accepted and ignored, so that only the command's name need change.
_OPTIONS_OF_SOLVE = (
    "--method --time-limit --iterations --workers --seed --set --solver --warm-start --csv --xlsx --gantt "
    "--certificate --store --cluster --prove"
).split()
_SHOWN_AT_EACH_END = 3  # instances of a set


def with_json_target(arguments: list[str]) -> list[str]:
    """Put "-" after a ``--json`` of ``inspect`` that has no file, since there it may stand alone."""
    if arguments[:1] != ["inspect"] or "--json" not in arguments:
        return arguments
    after = arguments.index("--json") + 1
    following = arguments[after:]
    if following[:1] == ["-"]:
        return arguments
    if arguments[1] == "--json":  # in front, it leaves one word to the instance
        following = following[1:]
    if following and not following[0].startswith("--"):
        return arguments
    return [*arguments[:after], "-", *arguments[after:]]


@writes_files
@reads_instances
def inspect(
    reading: dict[str, Any],
    context: Context,
    name: options.InstanceName,
    job: Annotated[str | None, Option(metavar="NAME", help="The job to show in full.  [default: the first]")] = None,
    json: Annotated[str | None, Option("--json", metavar="[FILE|-]", help="Write it as JSON.")] = None,
    reference: options.Reference = None,
) -> None:
    """Show how a file was read, and the engines for it, or what a store holds. It takes the flags of solve."""
    from shopbound.data.files import is_database
    from shopbound.data.loading import is_glob
    from shopbound.data.readers.cells.account import collected
    from shopbound.data.sets.holding import holds_many
    from shopbound.instance import as_document, describe, jobs_of
    from shopbound.result import readable_json
    from shopbound.runners.auto.selection import engines_for
    from shopbound.runners.cli import output
    from shopbound.runners.wording import constraints_in_words, job_in_words

    _refuse_unknown_options(context.args)
    output.check_outputs(json=json, inputs=[name, reference])
    if is_database(name):
        from shopbound.runners.cli.inspect_store import inspect_store

        inspect_store(name, json)
        return
    if reference or is_glob(name) or holds_many(name, **reading):
        if job is not None:
            raise InputError("--job is for one instance; choose one of the set with --index, or name its file")
        _inspect_set(name, reference, reading, json)
        return
    with (
        collected() as account,
        warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught,
    ):
        instance = sb.load(name, **reading)
    names = [each.name for each in jobs_of(instance)]
    if job is not None and job not in names:
        raise unknown("job", job, names)
    position = names.index(job) if job else 0
    reports = list(dict.fromkeys([*account.warnings, *(str(warning.message) for warning in caught)]))
    on_the_job = job_in_words(instance, position)
    on_the_whole = constraints_in_words(instance)
    engines = engines_for(instance)
    if json:
        document = {
            "instance": instance.name,
            "kind": instance.kind,
            "summary": describe(instance),
            "objective": instance.objective,
            "rules": on_the_whole,
            "engines": [{"name": one.name, "role": one.role.value, "summary": one.summary} for one in engines],
            "tables": account.tables,
            "notes": list(account.notes),
            "warnings": reports,
            "job": as_document(instance)["jobs"][position],
            "job_in_words": on_the_job,
        }
        output.emit(json, readable_json(document))
    if json != "-":
        print(f"{instance.name}: {describe(instance)}")
        _print_section("The whole", on_the_whole)
        _print_section("How it was read", list(account.notes))
        _print_section("Warnings", reports or ["none"])
        _print_section(on_the_job[0], on_the_job[1:])
        _print_section("The engines of auto", [f"{one.name} ({one.role.value}): {one.summary}" for one in engines])


def _inspect_set(source: str, reference: str | None, reading: dict[str, Any], json: str | None) -> None:
    """Show a set's size and reference, and its first and last instances, by which its order can be checked."""
    from shopbound.instance import describe
    from shopbound.result import readable_json
    from shopbound.runners.cli import output

    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        found = sb.load_all(source, reference=reference, **reading)
    reports = list(dict.fromkeys(str(warning.message) for warning in caught))
    positions = range(len(found))
    shown = []
    lines = []
    for position in sorted({*positions[:_SHOWN_AT_EACH_END], *positions[-_SHOWN_AT_EACH_END:]}):
        instance = found[position]
        value = None
        if found.reference is not None and not math.isnan(found.reference[position]):
            value = float(found.reference[position])
        shown.append({"position": position, "name": instance.name, "summary": describe(instance), "reference": value})
        ending = "" if value is None else f"; reference {value:.15g}"
        lines.append(f"{position}  {instance.name}: {describe(instance)}{ending}")
    if json:
        document = {
            "set": found.name,
            "count": len(found),
            "reference_source": found.reference_source or None,
            "first_and_last": shown,
            "warnings": reports,
        }
        output.emit(json, readable_json(document))
    if json != "-":
        print(f"{found.name}: a set of {counted(len(found), 'instance')}, {found.reference_in_words()}")
        _print_section("The first and the last, by position", lines)
        _print_section("Warnings", reports or ["none"])


def _print_section(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{title}")
    for line in lines:
        print(f"  {line}")


def _refuse_unknown_options(words: list[str]) -> None:
    remaining = iter(words)
    for word in remaining:
        if word in ("--soften", "--no-logs"):
            continue
        if word.partition("=")[0] not in _OPTIONS_OF_SOLVE:
            raise InputError(f"neither inspect nor solve takes {word}")
        if "=" not in word:
            next(remaining, None)  # its value
