import gc
import logging
import os
from fnmatch import fnmatchcase

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("SHOPBOUND_TEST_EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command line does


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """``slow_except`` marks as slow every case of a test but those that it names, by the ids that pytest shows."""
    for item in items:
        marker = item.get_closest_marker("slow_except")
        if marker and not any(fnmatchcase(item.callspec.id, pattern) for pattern in marker.args):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test reaches the network, the user's cache or the checkout."""
    monkeypatch.setenv("SHOPBOUND_OFFLINE", "1")
    monkeypatch.setenv("SHOPBOUND_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SHOPBOUND_DATA", raising=False)
    monkeypatch.delenv("SHOPBOUND_MIRROR", raising=False)
    monkeypatch.chdir(tmp_path)


class FailOnDeprecation(logging.Handler):
    """Pyomo logs what it deprecates, where other libraries warn."""

    def emit(self, record):
        if "DEPRECATED" in record.getMessage():
            raise DeprecationWarning(record.getMessage())


logging.getLogger("pyomo").addHandler(FailOnDeprecation())


@pytest.fixture
def public(monkeypatch):
    """The folder of public instances, which the project does not ship."""
    from support import PUBLIC

    if not PUBLIC.is_dir():
        pytest.skip("the public instance files are not here; point SHOPBOUND_DATA at them")
    monkeypatch.setenv("SHOPBOUND_DATA", str(PUBLIC))
    return PUBLIC


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its exit code, output and errors."""
    from shopbound.runners.cli.app import run

    def command(*arguments):
        code = run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return command


@pytest.fixture(scope="session", autouse=True)
def one_child_for_the_mips():
    """Starting one for each model would take most of those tests' time. The commands' tests still start their own."""
    from shopbound.models import idle

    idle.keep_child_between_runs()
    yield
    for child in idle.children:
        child.close()
