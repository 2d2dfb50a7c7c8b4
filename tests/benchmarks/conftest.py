"""Lets these tests import the scripts of ``benchmarks/`` by name, as the scripts import each other."""

import sys

from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
