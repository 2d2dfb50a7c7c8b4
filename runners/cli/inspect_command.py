"""``inspect``: how a file was read, and one job in plain words."""

import warnings
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Context, Option

import shopbound as sb
from shopbound.errors import InputError, InputWarning, unknown
from shopbound.runners.cli import options
from shopbound.runners.cli.options import reads_instances, writes_files

_OF_SOLVE = "method time-limit iterations workers seed set solver warm-start csv xlsx gantt certificate".split()


def with_json_target(arguments: list[str]) -> list[str]:
    """Here ``--json`` may stand alone, for standard output."""
    if arguments[:1] != ["inspect"] or "--json" not in arguments:
        return arguments
    place = arguments.index("--json") + 1
    rest = arguments[place + (place == 2) :]  # in front, it leaves the next word to the instance
    is_alone = arguments[place : place + 1] != ["-"] and (not rest or rest[0].startswith("--"))
    return [*arguments[:place], *["-"] * is_alone, *arguments[place:]]


@writes_files
@reads_instances
def inspect(
    reading: dict[str, Any],
    context: Context,
    name: options.InstanceName,
    job: Annotated[str | None, Option(metavar="NAME", help="The job to show in full.  [default: the first]")] = None,
    json: Annotated[str | None, Option("--json", metavar="[FILE|-]", help="Write it as JSON.")] = None,
) -> None:
    """Show how a file was read and what was not used. It takes the flags of solve, and solves nothing."""
    from shopbound.data.readers.cells.account import collected
    from shopbound.instance import as_document, describe, jobs_of
    from shopbound.result import readable_json
    from shopbound.runners.cli import output
    from shopbound.runners.wording import constraints_in_words, job_in_words

    if stray := next(_unknown_flags(context.args), None):
        raise InputError(f"neither inspect nor solve takes {stray}")
    output.check_outputs(json=json, inputs=[name])
    with (
        collected() as account,
        warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught,
    ):
        instance = sb.load(name, **reading)
    names = [one.name for one in jobs_of(instance)]
    if job not in (None, *names):
        raise unknown("job", job, names)
    shown = names.index(job) if job else 0
    reports = list(dict.fromkeys([*account.warnings, *(str(warning.message) for warning in caught)]))
    words, rules = job_in_words(instance, shown), constraints_in_words(instance)
    if json:
        facts = {
            "instance": instance.name,
            "kind": instance.kind,
            "summary": describe(instance),
            "objective": instance.objective,
        }
        facts |= {"rules": rules, "tables": account.tables, "notes": list(account.notes), "warnings": reports}
        output.emit(json, readable_json(facts | {"job": as_document(instance)["jobs"][shown], "job_in_words": words}))
    if json != "-":
        print(f"{instance.name}: {describe(instance)}")
        sections = {
            "The whole": rules,
            "How it was read": list(account.notes),
            "Warnings": reports or ["none"],
            words[0]: words[1:],
        }
        for title, lines in sections.items():
            print("".join([f"\n{title}", *(f"\n  {line}" for line in lines)]) if lines else "", end="\n" * bool(lines))


def _unknown_flags(words: list[str]) -> Iterator[str]:
    remaining = iter(words)
    for word in remaining:
        if word == "--soften":
            continue
        if word.partition("=")[0] not in [f"--{flag}" for flag in _OF_SOLVE]:
            yield word
        elif "=" not in word:
            next(remaining, None)
