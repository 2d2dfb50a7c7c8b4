"""``shopbound generate --count``."""

import numpy as np
import pytest

import shopbound as sb


def test_job_shops_go_into_one_array(cli):
    assert cli("generate", "l2s", "--jobs", 4, "--machines", 3, "--count", 5, "--seed", 2, "-o", "shops.npy")[0] == 0
    assert np.load("shops.npy").shape == (5, 2, 4, 3)
    drawn = sb.generate("l2s", jobs=4, machines=3, count=5, seed=2)
    assert [sb.load("shops.npy", index=number) for number in range(1, 6)] == list(drawn)


def test_any_instances_go_into_a_folder(cli, tmp_path):
    assert cli("generate", "sd2", "--count", 3, "--to", "fjs", "-o", "shops")[0] == 0
    assert [sb.load(path) for path in sorted((tmp_path / "shops").iterdir())] == list(sb.generate("sd2", count=3))


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["sd1", "--count", 2, "-o", "x.npy"], "only job shops with fixed machines"),
        (["entropy", "--count", 2, "-o", "x.npy"], "no due dates"),
        (["l2s", "--all", "-o", "x.npy"], "give --count"),
        (["l2s", "--count", 2, "--all", "-o", "x"], "only one of them"),
        (["l2s", "--count", 2], "name a folder"),
        (["melo", "--all", "--flexibility", 7, "-o", "x"], "unknown flexibility"),
    ],
)
def test_a_refusal_leaves_nothing_behind(cli, tmp_path, arguments, cause):
    code, _, errors = cli("generate", *arguments)
    assert code == 2 and cause in errors
    assert not list(tmp_path.glob("x*"))
