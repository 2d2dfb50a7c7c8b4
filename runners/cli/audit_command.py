"""The command ``audit``, which looks for the smallest instance on which a formulation is wrong."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import shopbound as sb
from shopbound.runners.cli import options
from shopbound.runners.cli.exit_codes import exit_code
from shopbound.runners.cli.options import reads_instances, writes_files


@writes_files
@reads_instances
def audit(
    reading: dict[str, Any],
    formulation: Annotated[
        str, Argument(metavar="FORMULATION", help="Such as mine.py:rank, or a MIP's name.", show_default=False)
    ],
    like: Annotated[
        str, Option(metavar="INSTANCE", help="The draws have its constraints, objective and shape.", show_default=False)
    ],
    without: Annotated[
        str, Option(metavar="A,B", help="Do not add releases, or zero-times, to the draws.", show_default=False)
    ] = "",
    count: Annotated[int, Option(metavar="N", help="Instances to draw.")] = 100,
    time_limit: options.TimeLimit = 60,
    seed: options.Seed = 0,
    solver: options.Solver = "highs",
    assignments: options.Assignments = None,
    save: Annotated[str | None, Option(metavar="FILE", help="Write the instance that fails, as JSON.")] = None,
    json: options.JsonPath = None,
) -> None:
    """Test a formulation on tiny instances; print the smallest on which it is wrong, and why."""
    from shopbound.data.files import check_suffix
    from shopbound.result import readable_json
    from shopbound.runners.audit.auditing import audit as run_audit
    from shopbound.runners.cli import output
    from shopbound.runners.experiments.tracking.users_files import users_function

    stated = users_function(formulation, Path.cwd()) if ":" in formulation else formulation
    if save:
        check_suffix(save, [".json"])
    output.check_outputs(save, json=json, inputs=[like])
    found = run_audit(
        stated,
        sb.load(like, **reading),
        parameters=options.assignments(assignments),
        without=without,
        count=count,
        time_limit=time_limit,
        seed=seed,
        solver=solver,
    )
    if found.needs and found.cause:  # it ends with advice, which is spelled as an option here
        found = replace(found, cause=re.sub(r'without="([a-z,-]+)"$', r"--without \1", found.cause))
    if json != "-":
        print(found)
    if json:
        output.emit(json, readable_json(found.to_dict()))
    if save and found.instance:
        sb.save(found.instance, save)
    raise Exit(exit_code(is_negative=not found.passed))
