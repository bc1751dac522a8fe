"""Write `written.tar.xz` and `interface.json`. Run it with commit 05fda1d installed."""

import argparse
import contextlib
import inspect
import json
import shutil
import tarfile
import tempfile
import typing
from pathlib import Path
from unittest import mock

import pydantic

import streamgaps
from streamgaps.cli import main
from streamgaps.cli.parser import build_parser

HERE = Path(__file__).absolute().parent
COMMON = """trees = 2
rotations = 40
profiles = ["plummer"]
thresholds = [0.5, 0.9]
chunks = { trees = 1, rotations = 10 }
"""
YOUNG = 'stream = { name = "Pal 5", age = 0.68 }\nreport = false\n'
SMALL_HOSTS = "semi_analytic = { resolution = 1e7, snapshot_interval = 0.04 }\n"
RECIPES = {
    "semi-analytic": YOUNG + SMALL_HOSTS,
    "erkal16": 'population = "erkal16"\nstreams = ["Pal 5", "GD-1"]\nreport = false\n',
    "galacticus": 'population = "filtered.hdf5"\n' + YOUNG,
    "stored": 'population = "grown.zarr"\n' + YOUNG,
    "whole": """population = "erkal16"
streams = ["Pal 5", "GD-1"]
dark_matter = ["cold", "warm 3 keV", "warm 6 keV"]
encounter_table = true
""",
}


def interface():
    """Names and their arguments, commands and their flags, and the recipe's keys."""
    functions = {name: getattr(streamgaps, name) for name in streamgaps.__all__}
    functions |= {
        f"figures.{n}": getattr(streamgaps.figures, n) for n in streamgaps.figures.__all__
    }
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    (recipe,) = (one for one in _models(pydantic.BaseModel) if one.__name__ == "Recipe")
    return {
        "names": {
            name: list(inspect.signature(one).parameters) if inspect.isfunction(one) else []
            for name, one in functions.items()
        },
        "commands": {
            name: [flag for action in parser._actions for flag in action.option_strings]
            for name, parser in commands.choices.items()
        },
        "keys": list(keys_of(recipe)),
    }


def _models(base):
    for model in base.__subclasses__():
        yield model
        yield from _models(model)


def keys_of(annotation, prefix=""):
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from keys_of(field.annotation, f"{prefix}{name}.")
    for argument in typing.get_args(annotation):
        yield from keys_of(argument, prefix)


def _command(line):
    assert main(line.split()) == 0


def _half_of(name):
    from streamgaps.pipeline.checkpoint import Checkpoint

    add, added = Checkpoint.add, []

    def interrupt_at_half(self, block, tally):
        if len(added) == 4:
            raise KeyboardInterrupt
        added.append(add(self, block, tally))

    interrupted = contextlib.suppress(KeyboardInterrupt)
    with mock.patch.object(Checkpoint, "add", interrupt_at_half), interrupted:
        streamgaps.run(f"{name}.toml", out=f"half/{name}")
    assert len(added) == 4


def write_everything():
    shutil.copy(HERE.parent / "data/filtered.hdf5", ".")
    for name, text in RECIPES.items():
        Path(f"{name}.toml").write_text(text + COMMON)
    _command("populate semi-analytic.toml --out grown.zarr --workers 1")
    for name in RECIPES:
        streamgaps.run(f"{name}.toml", out=f"finished/{name}")
        if name != "whole":
            _half_of(name)
    Path("observed.csv").write_text("stream,threshold,least_size,count\nPal 5,0.9,1,2\n")
    _command("forecast finished/whole")
    _command("compare finished/whole observed.csv")
    _command("galacticus-parameters semi-analytic.toml --out parameters.xml")
    Path("filtered.hdf5").unlink()


def _anonymous(entry):
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return entry


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_everything()
        with tarfile.open(HERE / "written.tar.xz", "w:xz") as archive:
            archive.add(".", filter=_anonymous)
    (HERE / "interface.json").write_text(json.dumps(interface()) + "\n")
