"""The real streams, and synthetic ones to make up any number."""

import csv
import functools
import math
import re
import unicodedata
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from streamgaps.streams.progenitor import SKY_COLUMNS, from_columns

VALUES = ("radius", "length", "age", "speed", "gamma", "dispersion")
_BESIDE = ("mean_distance", "width")
_FIT = ("track_offset", "length_ratio", "width_ratio", "velocity_offset")
# Of catalogue.csv, which tools/derive_catalogue.py writes. docs/streams.md explains them.
COLUMNS = (
    *("name", *VALUES, *(f"{key}_basis" for key in VALUES), "flags", "reference", "standing"),
    *(*_BESIDE, "member_dispersion", *SKY_COLUMNS, *_FIT),
    *(f"{key}_basis" for key in (*_BESIDE, "mass")),
    *(f"{key}_{part}" for part in ("error", "source") for key in (*VALUES, *_BESIDE, "mass")),
    "track",
)
CONFIRMED = "confirmed"  # the standing of the streams that sums and forecasts take
MOST_STREAMS = 100_000
SYNTHETIC = "synthetic-"
_SCATTER = 0.1  # dex, about the real stream that a synthetic one is drawn from

_OTHER_NAMES = {
    "AAU-ATLAS": ("ATLAS-Aliqa Uma",),
    "Tri-Pis": ("Triangulum", "Triangulum/Pisces", "Pisces", "NGC 5824"),
    "OmegaCen-Fimbulthul": ("Omega Centauri", "NGC 5139"),
    "Sagittarius": ("Sgr",),
    "TucanaIII": ("Tucana 3", "Tuc III", "Tuc 3"),
    "LMS-1": ("Wukong",),
    "M2": ("NGC 7089",),
    "M3-Svol": ("NGC 5272",),
    "M5": ("NGC 5904",),
    "M30": ("NGC 7099",),
    "M68-Fjorm": ("NGC 4590",),
    "M92": ("NGC 6341",),
}


class Entry(NamedTuple):
    cells: dict[str, Any]  # by column, less those that are empty

    @property
    def name(self) -> str:
        return str(self.cells["name"])

    @property
    def values(self) -> dict[str, float]:
        return {key: self.cells[key] for key in VALUES}

    @property
    def basis(self) -> dict[str, str]:
        """Of each value: measured, published, estimated or synthetic."""
        return {key: self.cells[f"{key}_basis"] for key in VALUES}

    @property
    def flags(self) -> str:
        return str(self.cells.get("flags", ""))

    @property
    def confirmed(self) -> bool:
        return bool(self.cells.get("standing", CONFIRMED) == CONFIRMED)

    @property
    def has_orbit(self) -> bool:
        return "ra" in self.cells

    @property
    def aliases(self) -> tuple[str, ...]:
        track = self.cells.get("track", self.name)
        parts = [part for part in track.split("-") if len(part) > 2 or re.fullmatch(r"M\d", part)]
        joined = len(parts) == 2  # two streams that turned out to be one
        return (track, *parts * joined, *_OTHER_NAMES.get(track, ()))

    @property
    def settings(self) -> dict[str, Any]:
        """As one of the whole catalogue."""
        return {
            "name": self.name,
            **self.values,
            "age_error": self.cells.get("age_error", 0.0),
            "dispersion_error": self.cells.get("dispersion_error", 0.0),
            "synthetic": self.basis["age"] == "synthetic",
            "age_estimated": self.basis["age"] != "published",
            "counted": self.confirmed,
            "flags": self.flags,
            "progenitor": from_columns(self.cells),
        }


def name_key(name: str) -> str:
    """What is left of a name without its case, accents, spaces and punctuation.

    >>> name_key("GD-1") == name_key("gd 1"), name_key("Palomar 5"), name_key("Gjöll")
    (True, 'pal5', 'gjoll')
    """
    plain = re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())
    return plain.replace("palomar", "pal") or name


@functools.cache
def real_streams() -> tuple[Entry, ...]:
    """The six with published rings come first."""
    text = resources.files(__package__).joinpath("catalogue.csv").read_text(encoding="utf-8")
    return tuple(
        Entry({key: cell if _is_text(key) else float(cell) for key, cell in row.items() if cell})
        for row in csv.DictReader(text.splitlines())
    )


def _is_text(column: str) -> bool:
    words = ("name", "flags", "reference", "standing", "track")
    return column in words or column.endswith(("_basis", "_source"))


def synthetic_stream(number: int) -> Entry:
    """A confirmed stream's ring, scattered. It depends on its number alone."""
    models, radii, orbits = _models()
    generator = np.random.Generator(np.random.Philox(key=number))
    model = models[int(generator.random() * len(models))]
    values = {
        key: model.values[key] * 10 ** (_SCATTER * generator.standard_normal()) for key in VALUES
    }
    values["age"] = min(values["age"], 13.0)
    values["length"] = min(values["length"], 2.0 * math.pi * values["radius"])
    values |= {
        key: float(np.interp(values["radius"], radii, column)) for key, column in orbits.items()
    }
    return Entry(
        {"name": f"{SYNTHETIC}{number:03}", "reference": "synthetic"}
        | {key: float(f"{value:.4g}") for key, value in values.items()}
        | {f"{key}_basis": "synthetic" for key in VALUES}
    )


@functools.cache
def _models() -> tuple[list[Entry], list[float], dict[str, list[float]]]:
    derived = (entry.values for entry in real_streams() if entry.basis["speed"] != "published")
    rings = sorted(derived, key=lambda ring: ring["radius"])
    orbits = {key: [ring[key] for ring in rings] for key in ("speed", "gamma")}
    models = [entry for entry in real_streams() if entry.confirmed]
    return models, [ring["radius"] for ring in rings], orbits


def catalogue(size: int | None = None) -> list[Entry]:
    """All the real streams, or `size` streams, of which the real ones are the first."""
    real = list(real_streams())
    size = size or len(real)
    return real[:size] + [synthetic_stream(number) for number in range(1, size - len(real) + 1)]


@functools.cache
def _by_key() -> dict[str, list[Entry]]:
    """A stream's own name beats another's alias."""
    known: dict[str, list[Entry]] = {}
    for entry in real_streams():
        for key in {name_key(alias) for alias in entry.aliases}:
            known.setdefault(key, []).append(entry)
    return known | {name_key(entry.name): [entry] for entry in real_streams()}


def candidates(name: str) -> list[Entry]:
    """Every stream that goes by this name."""
    key = name_key(name)
    if number := re.fullmatch(r"synthetic0*([1-9]\d{0,5})", key):
        return [synthetic_stream(int(number[1]))]
    return _by_key().get(key) or _by_key().get(key.removesuffix("stream"), [])


def find(name: str) -> Entry | None:
    """The one stream of this name, if there is just one."""
    found = candidates(name)
    return found[0] if len(found) == 1 else None
