import ast
import re
import tomllib

import pytest
import yaml

from tests.conftest import ROOT

PACKAGE = ROOT / "streamgaps"
# Each part may import those in the rows below its own, and none beside it.
LAYERS = [
    {"__init__", "__main__"},
    {"cli", "api"},
    {"jobs", "figures"},
    {"report"},
    {"inference"},
    {"counting", "simulating"},
    {"running", "recipe"},
    {"populations", "dark_matter", "clusters"},
    {"observing"},
    {"streams"},
    {"physics", "files", "headline"},
    {"errors", "garbage", "interrupts", "phrases"},
]
# Parts that lie below, and are still none of this one's business.
KEPT_FROM = {
    "report": {"counting", "simulating", "running", "populations", "clusters"},
    "inference": {"counting", "running", "clusters"},
    "counting": {"clusters"},
    "simulating": {"clusters"},
    "running": {"populations", "dark_matter", "observing", "streams", "headline"},
    "clusters": {"observing", "streams", "physics", "headline"},
}
ROOMS = [{"assembly"}, {"ring", "stars"}, {"galaxy", "halos"}, {"numerics"}]
PARTS = sorted(
    path.stem for path in PACKAGE.iterdir() if path.suffix == ".py" or any(path.glob("*.py"))
)


def below(part, layers):
    row = next(k for k, layer in enumerate(layers) if part in layer)
    return {part}.union(*layers[row + 1 :])


def imports(folder):
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_one_way(part):
    ours = {
        name.split(".")[1] for name in imports(PACKAGE / part) if name.startswith("streamgaps.")
    }
    assert ours <= below(part, LAYERS) - KEPT_FROM.get(part, set())


@pytest.mark.parametrize(
    "room", sorted(path.parent.name for path in PACKAGE.glob("physics/*/__init__.py"))
)
def test_imports_point_one_way_within_the_physics(room):
    names = imports(PACKAGE / "physics" / room)
    ours = {name.split(".")[2] for name in names if name.startswith("streamgaps.physics.")}
    assert ours <= below(room, ROOMS)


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
    *conda, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    packages = {entry.replace("-base", "") for entry in (*conda, *by_pip["pip"]) if entry != "."}
    assert {entry for entry in packages if not re.match(r"(python|pip)\b", entry)} == set(wanted)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_the_manuals_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings}

    for name, anchor in re.findall(r"\]\(([^:)#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
