"""Lets the scripts in this folder import ``tests/oracles/`` as ``oracles``, as the tests do."""

from pathlib import Path

# A module with a search path is a package, whose modules are looked for there.
__path__ = [str(Path(__file__).resolve().parents[1] / "tests" / "oracles")]
