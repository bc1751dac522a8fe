import ast
import re
import tomllib

import pytest
import yaml

from tests.conftest import ROOT

PACKAGE = ROOT / "streamgaps"
# What each part may import of ours, beside itself and the modules that anything may use.
ANYWHERE = {"errors", "files", "formats", "headline", "interrupts"}
ALLOWED = {
    "physics": set(),
    "tables": set(),
    "clusters": {"settings"},
    "populations": {"physics", "settings", "streams", "tables"},
    "dark_matter": {"physics", "settings"},
    "inference": {"dark_matter", "settings", "streams", "tables"},
    "pipeline": {"dark_matter", "physics", "settings", "streams", "populations"},
    "streams": {"physics", "settings", "tables"},
    "report": {"inference", "tables"},
}


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_imports_point_one_way(part):
    ours = {
        name.split(".")[1] for name in imports(PACKAGE / part) if name.startswith("streamgaps.")
    }
    assert ours <= ALLOWED[part] | ANYWHERE | {part}


def test_physics_knows_no_dask_and_the_reference_no_package():
    assert not {name.split(".")[0] for name in imports(PACKAGE / "physics")} & {
        "dask",
        "xarray",
        "zarr",
        "h5py",
    }
    assert not any(
        name.startswith(("streamgaps", "numba")) for name in imports(ROOT / "tests/reference")
    )


def test_the_conda_file_lists_the_same_dependencies():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    packages = {entry.replace("-base", "") for entry in listed if isinstance(entry, str)}
    assert {entry for entry in packages if not re.match(r"(python|pip)\b", entry)} == set(wanted)
