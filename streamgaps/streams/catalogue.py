"""The real streams, and synthetic ones to make up any number."""

import csv
import functools
import math
import re
import unicodedata
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

VALUES = ("radius", "length", "age", "speed", "gamma", "dispersion")
MOST_STREAMS = 100_000
SYNTHETIC = "synthetic-"
_SCATTER = 0.1  # dex, about the real stream that a synthetic one is drawn from

# Erkal, Belokurov, Bovy & Sanders 2016: radius, length, age and speed. These six keep their
# published values, and the paper's γ and dispersion, wherever they are named.
PUBLISHED = {
    "Pal5": ("Pal 5", 13.0, 9.0, 3.4, 220.0),
    "GD-1": ("GD-1", 19.0, 9.0, 7.7, 220.0),
    "Tri-Pis": ("Tri/Psc", 40.0, 12.0, 9.3, 190.0),
    "AAU-ATLAS": ("ATLAS", 22.0, 6.0, 2.1, 220.0),
    "Phoenix": ("Phoenix", 19.0, 4.0, 1.8, 220.0),
    "Styx": ("Styx", 45.0, 50.0, 13.0, 190.0),
}
_PROGENITORS = {
    "Pal 5": {
        "ra": 229.022, "dec": -0.112, "distance": 20.6,
        "pmra": -2.73, "pmdec": -2.654, "radial_velocity": -58.6,
        "mass": 2e4, "age": 4.0,
        "pole": (138.95, 53.78), "origin": (229.0, 0.036), "extent": (-7.1, 16.3),
    },
    "GD-1": {
        "ra": 149.1968, "dec": 36.3167, "distance": 7.807,
        "pmra": -5.5185, "pmdec": -12.4877, "radial_velocity": -14.88,
        "mass": 2e4, "age": 4.0, "dissolved": 0.5,
        "pole": (34.5987, 29.7331), "origin": (200.0, 59.4504), "extent": (-90.0, 10.0),
    },
}  # fmt: skip
_OTHER_NAMES = {
    "Tri-Pis": ("Triangulum", "Triangulum/Pisces", "Pisces"),
    "OmegaCen-Fimbulthul": ("Omega Centauri",),
    "Sagittarius": ("Sgr",),
    "TucanaIII": ("Tucana 3", "Tuc III", "Tuc 3"),
    "LMS-1": ("Wukong",),
}


class Entry(NamedTuple):
    name: str
    values: dict[str, float]
    basis: dict[str, str]  # of each value: measured, published, estimated or synthetic
    flags: str
    reference: str
    aliases: tuple[str, ...] = ()

    @property
    def settings(self) -> dict[str, Any]:
        marks = {
            "synthetic": self.basis["age"] == "synthetic",
            "age_estimated": self.basis["age"] != "published",
        }
        orbit = {"progenitor": _PROGENITORS[self.name]} if self.name in _PROGENITORS else {}
        return {"name": self.name, **self.values, **marks, "flags": self.flags, **orbit}


def name_key(name: str) -> str:
    """What is left of a name without its case, accents, spaces and punctuation.

    >>> name_key("GD-1") == name_key("gd 1"), name_key("Palomar 5"), name_key("Gjöll")
    (True, 'pal5', 'gjoll')
    """
    plain = re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())
    return plain.replace("palomar", "pal") or name


def derived() -> list[dict[str, str]]:
    """The rows that tools/derive_catalogue.py wrote."""
    text = resources.files(__package__).joinpath("catalogue.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@functools.cache
def real_streams() -> tuple[Entry, ...]:
    """The published six come first."""
    order = {name: place for place, name in enumerate(PUBLISHED)}
    return tuple(map(_entry, sorted(derived(), key=lambda row: order.get(row["name"], len(order)))))


def _entry(row: dict[str, str]) -> Entry:
    name = row["name"]
    parts = [part for part in name.split("-") if len(part) > 2 or re.fullmatch(r"M\d", part)]
    joined = len(parts) == 2  # two streams that turned out to be one
    aliases = (name, *parts * joined, *_OTHER_NAMES.get(name, ()))
    if name in PUBLISHED:
        shown, *published = PUBLISHED[name]
        values = dict(zip(VALUES, [*published, math.sqrt(2.0), 1.2], strict=True))
        basis = {key: "published" if key in VALUES[:4] else "estimated" for key in VALUES}
        return Entry(shown, values, basis, row["flags"], f"Erkal2016; {row['reference']}", aliases)
    basis = {key: "measured" if key in row["measured"].split() else "estimated" for key in VALUES}
    return Entry(
        name,
        _within_ring({key: float(row[key]) for key in VALUES}),
        basis,
        row["flags"],
        row["reference"],
        aliases,
    )


def _within_ring(values: dict[str, float]) -> dict[str, float]:
    """A stream that wraps around the Galaxy fills its ring once."""
    return values | {"length": min(values["length"], round(2 * math.pi * values["radius"], 2))}


def synthetic_stream(number: int) -> Entry:
    """A real stream with a known distance, scattered. It depends on its number alone."""
    models, radii, orbits = _models()
    generator = np.random.Generator(np.random.Philox(key=number))
    model = models[int(generator.random() * len(models))]
    values = {
        key: model.values[key] * 10 ** (_SCATTER * generator.standard_normal()) for key in VALUES
    }
    values["age"] = min(values["age"], 13.0)
    values |= {
        key: float(np.interp(values["radius"], radii, column)) for key, column in orbits.items()
    }
    rounded = {key: float(f"{value:.4g}") for key, value in values.items()}
    return Entry(
        f"{SYNTHETIC}{number:03}",
        _within_ring(rounded),
        dict.fromkeys(VALUES, "synthetic"),
        "",
        "synthetic",
    )


@functools.cache
def _models() -> tuple[list[Entry], list[float], dict[str, list[float]]]:
    rows = sorted(derived(), key=lambda row: float(row["radius"]))
    orbits = {key: [float(row[key]) for row in rows] for key in ("speed", "gamma")}
    models = [entry for entry in real_streams() if "placeholder" not in entry.flags]
    return models, [float(row["radius"]) for row in rows], orbits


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
