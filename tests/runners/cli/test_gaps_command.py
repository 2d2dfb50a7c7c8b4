"""``shopbound gaps`` judges a table of somebody's results."""

from pathlib import Path

import pandas as pd

import shopbound as sb


def test_gaps(cli):
    Path("best.json").write_text(sb.solve("windows-8").to_json())
    Path("mine.csv").write_text(
        "Instance;Value;Schedule\nflexible-6x6-partial;50;\nflexible-6x6-partial;42;\nwindows-8;;best.json\nta41;2000;\n"
    )
    assert cli("gaps", "mine.csv", "--time-limit", 2, "-o", "gaps.csv")[0] == 0
    table = pd.read_csv("gaps.csv", keep_default_na=False)
    assert (table.bound[0], table.gap[0], table.gap[1]) == (43, "0.14", "")
    assert list(table.remark[1:]) == [
        "impossible: below the proven bound",
        "checked; optimal",
        "beats the best known value",
    ]
    Path("mine.csv").write_text("instance,value\nta01,1300\nta01,many\n")
    assert "mine.csv, line 3" in cli("gaps", "mine.csv")[2]
