import subprocess
import zipfile

import pytest

from support import PROGRAM

resource = pytest.importorskip("resource")


def write_large_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("a", "w") as file:
        for _ in range(257):
            file.write(b"1" * 2**20)


def write_large_file(path):
    with path.open("wb") as file:
        file.truncate(3 * 2**30)


@pytest.mark.slow_except("jobs")
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1000000000 5\n0 1 1 1\n", "limit of 2,000,000"),
        ("1000000000 5 1.5\n1 1 1 1\n", "limit of 2,000,000"),
        ("Problem Size: 1000000000\nProcess Times:\n1\n", "limit of 5,000"),
        ('{"jobs":' + "[" * 10**6, "nested too deeply"),
        (f"1 1\n0 {2**63 - 1}\n", "too large"),
        (write_large_zip, "256 MB"),
        (write_large_file, "256 MB"),
    ],
    ids=["jobs", "flexible jobs", "setups", "nesting", "times", "zip", "file"],
)
def test_a_refusal_under_a_memory_cap(tmp_path, content, cause):
    path = tmp_path / "instance"
    content(path) if callable(content) else path.write_text(content)
    ended = subprocess.run(
        [*PROGRAM, "solve", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert ended.returncode == 2 and cause in ended.stderr and ended.stderr.count("\n") == 1
