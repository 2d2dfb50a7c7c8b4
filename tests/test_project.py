import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from graphlib import TopologicalSorter

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import shopbound as sb
from support import ROOT

LAYERS = ["shopbound", "data", "heuristics", "models", "bounds", "control"]
FOLDERS = [*LAYERS, "runners"]


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                yield from re.findall(r"^shopbound\.(\w+)", f"{getattr(node, 'module', '')}.{alias.name}".strip("."))


@pytest.mark.parametrize("folder", LAYERS)
def test_only_runners_joins_the_parts(folder):
    paths = [path for path in (ROOT / folder).rglob("*.py") if path.name != "__main__.py"]
    imported = {name for path in paths for name in imported_folders(path)}
    assert "errors" in imported and imported & set(FOLDERS) <= {folder}


def imports_by_module():
    """Wherever they stand: at the top, in a function, or for types alone."""
    paths = {
        ".".join(["shopbound", *path.relative_to(ROOT).with_suffix("").parts[folder == "shopbound" :]]): path
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("[!_]*.py")
    }
    imports = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
        imports[module] = named & paths.keys()
    return imports


def test_no_files_import_each_other():
    imports = imports_by_module()
    assert "shopbound.checker" in imports["shopbound.runtime.progress"]
    TopologicalSorter(imports).prepare()  # raises on a cycle of any length


def test_the_public_names_exist_and_are_typed():
    stub = (ROOT / "shopbound/__init__.pyi").read_text()
    assert sorted(re.findall(r" as (\w+)", stub)) == sb.__all__
    assert all(getattr(sb, name).__doc__ for name in sb.__all__)


def test_every_dependency_has_a_tested_version_within_its_limits():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    tested = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [text for name in ("cluster", "docs", "test", "dev") for text in project["optional-dependencies"][name]]
    for needed in map(Requirement, project["dependencies"] + extras):
        assert needed.name == "shopbound" or tested[canonicalize_name(needed.name)] in needed.specifier


def test_the_changelog_begins_with_this_version():
    assert re.search(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == sb.__version__


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The content of a wheel that was built from a copy of the source."""
    source = tmp_path_factory.mktemp("source")
    for folder in [*FOLDERS, "records"]:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    zipfile.ZipFile(next(source.glob("dist/*.whl"))).extractall(source / "site")
    return source / "site"


@pytest.mark.slow
def test_the_wheel_holds_every_file(installed):
    def files(folder):
        return {path.relative_to(folder).as_posix() for path in folder.rglob("*.*") if "__pycache__" not in path.parts}

    expected = {f"{folder}/{name}".removeprefix("shopbound/") for folder in FOLDERS for name in files(ROOT / folder)}
    expected |= {f"records/sets/{path.name}" for path in (ROOT / "records/sets").glob("*.csv")}
    expected.add("records/index/instances.csv")
    assert files(installed / "shopbound") == expected
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"shopbound"}


@pytest.mark.slow
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_two_first_runs_at_once_on_an_install_that_cannot_be_written(installed, tmp_path, home_is_writable):
    # Files stand where the folders would be made, which unlike permissions also stops root.
    (installed / "shopbound/__pycache__").touch()
    (tmp_path / "home").mkdir() if home_is_writable else (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    environment = os.environ | {"PYTHONPATH": str(installed), "HOME": home, "XDG_CACHE_HOME": home}
    script = "import shopbound as sb; print(sb.__file__, sb.solve('ta01', 'spt').value)"
    runs = [subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE) for _ in range(2)]
    outputs = {run.communicate()[0].decode().strip() for run in runs}
    assert outputs == {f"{installed / 'shopbound/__init__.py'} {sb.solve('ta01', 'spt').value}"}
    assert any(tmp_path.rglob("*.nbc")) == home_is_writable
