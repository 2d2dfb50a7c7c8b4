"""Running a manual's examples, which must print what it shows.

A block with a title is a file. In a ``console`` block each ``$`` line is a command, and the lines below it must
appear in its output. ``sh`` and ``py`` blocks need an install or a cluster, and are not run.
"""

import re
import shlex
from pathlib import Path

from shopbound.runners.registry import methods

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
DEPENDS_ON_THE_RUN = ("time ", "also ")


def run_session(session, cli, compares):
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        program, *arguments = shlex.split(command)
        code, output, errors = cli(*arguments)
        assert (program, code) == ("shopbound", 2 if "error:" in step else int("infeasible" in step)), errors
        printed = [line.split() for line in (output + errors).splitlines()]
        for line in shown if compares else ():
            assert line.strip().startswith(DEPENDS_ON_THE_RUN) or line.split() in printed, output + errors


def run_examples(text, cli, compares=True):
    names, registered = {"__name__": "manual"}, list(methods())
    for language, title, content in BLOCK.findall(text):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(compile(content, "an example", "exec"), names)
        elif language == "console":
            run_session(content, cli, compares)
    methods()[:] = registered
