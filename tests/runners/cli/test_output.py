"""The names of the commands' outputs."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("flag", "name"), [("--csv", "c.xlsx"), ("--csv", "c.JSON"), ("--json", "r.csv"), ("--json", "r.png")]
)
def test_an_ending_of_another_format_is_refused(flag, name, cli):
    code, _, errors = cli("solve", "ta01", "--method", "spt", flag, name)
    assert code == 2 and f"end the name in .{flag[2:]}" in errors
    assert not Path(name).exists()


def test_an_ending_of_no_format_is_taken(cli):
    assert cli("solve", "ta01", "--method", "spt", "--csv", "plan.txt", "--json", "result")[0] == 0
    assert Path("plan.txt").read_text().startswith("job,operation,")
