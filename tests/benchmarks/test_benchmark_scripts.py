"""The scripts reach into shopbound's internals, so they break when those move."""

import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.slow
def test_every_script_can_be_imported():
    folder = ROOT / "benchmarks"
    names = sorted(path.stem for path in folder.glob("*.py"))
    assert "speed" in names
    subprocess.run([sys.executable, "-c", f"import {', '.join(names)}"], cwd=folder, check=True)
