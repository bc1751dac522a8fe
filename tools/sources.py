"""The public measurements, under the catalogue's names.

GALSTREAMS is the `galstreams` package's folder, the one with `lib/` and `tracks/`. OBSERVED holds
the tables that docs/streams.md lists.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from streamgaps.physics.numerics.units import Floats
from streamgaps.streams import name_key

# Where Bonaca & Price-Whelan's name is not galstreams' but for its spelling.
_RENAMED = {
    "ATLAS-Aliqa Uma": "AAU-ATLAS",
    "M3": "M3-Svol",
    "M68": "M68-Fjorm",
    "NGC 3201": "NGC3201-Gjoll",
    "NGC 5824": "Tri-Pis",
    "Omega Centauri": "OmegaCen-Fimbulthul",
    "Wukong": "LMS-1",
}
# Streams of their table that have no active track of galstreams', and the track that we take.
_ADDED = {"Jhelum": "Jhelum-I24", "NGC2808": "NGC2808-I24", "NGC6101": "NGC6101-I21"}
_CLUSTERS = {
    "M2": "NGC7089",
    "M3-Svol": "NGC5272",
    "M5": "NGC5904",
    "M30": "NGC7099",
    "M68-Fjorm": "NGC4590",
    "M92": "NGC6341",
    "NGC3201-Gjoll": "NGC3201",
    "OmegaCen-Fimbulthul": "NGC5139",
}
_DWARFS = {"Sagittarius": "Sagittarius", "TucanaIII": "Tucana III"}
_SPLINES = {
    "AAU-ATLAS": ["atlas", "aliqauma"],
    "AAU-AliqaUma": ["aliqauma"],
    "Pal5": ["pal5leading", "pal5trailing"],
    "Tri-Pis": ["triangulum"],
}


class Track(NamedTuple):
    ra: Floats
    dec: Floats
    distance: Floats
    placeholder: bool  # it sits at 1 kpc for want of a distance
    has_distances: bool  # and not one for the whole track
    width: float  # degrees, or NaN
    reference: str


class Remnant(NamedTuple):
    """A progenitor that survives."""

    seen: tuple[float, ...]  # in the order of `sky.Sky`
    distance_error: float
    mass: float  # NaN if unknown, as are the next two
    mass_error: float
    dispersion: float
    source: str


class Measured(NamedTuple):
    name: str
    track: Track
    summary: Any  # Bonaca & Price-Whelan's row, or None
    members: pd.DataFrame
    remnant: Remnant | None
    photometric_width: float  # degrees, or NaN


def read_sources(galstreams: Path, observed: Path) -> dict[str, Measured]:
    heading, *lines = (galstreams / "lib/master_log.txt").read_text().splitlines()
    log = [
        dict(zip(heading.split()[1:], line.split(), strict=True))
        for line in lines
        if line.strip() and line[0] != "#"
    ]
    entries = {entry["Name"]: entry for entry in log if entry["On"] == "1"}
    by_track = {entry["TrackName"]: entry for entry in log}
    entries |= {name: by_track[track] for name, track in _ADDED.items()}
    spelled = {name_key(name): name for name in entries}

    def renamed(file: str) -> pd.DataFrame:
        table = pd.read_csv(observed / file)
        table["name"] = [_RENAMED.get(name) or spelled[name_key(name)] for name in table["name"]]
        return table

    summaries = {row.name: row for row in renamed("streams_bonaca2025.csv").itertuples()}
    members = _distinct(_trusted(renamed("members_bonaca2025.csv")))
    # Kwando's members are Cetus's (Ibata et al. 2024), and cover far more of it than its own do.
    cetus = members[members["name"] == "Kwando"].assign(name="Cetus-Palca")
    members, summaries["Cetus-Palca"] = pd.concat([members, cetus]), summaries["Kwando"]
    remnants, splines = _remnants(observed), pd.read_csv(observed / "splines_patrick2022.csv")
    return {
        name: Measured(
            name,
            _track(entries[name], galstreams / "tracks"),
            summaries.get(name),
            members[members["name"] == name],
            remnants.get(_CLUSTERS.get(name) or _DWARFS.get(name, name)),
            _photometric_width(splines, _SPLINES.get(name, [name_key(name)])),
        )
        for name in sorted(entries)
    }


def _track(entry: dict[str, str], folder: Path) -> Track:
    stem = f"track.{entry['Imp']}.{entry['Name']}.{entry['TrackRefs']}"
    summary = pd.read_csv(folder / f"{stem}.summary.ecsv", comment="#", dtype=str).iloc[0]
    ra, dec, distance = (
        pd.read_csv(folder / f"{stem}.ecsv", comment="#")[["ra", "dec", "distance"]].to_numpy().T
    )
    # The log says −1 where the width comes from the members, and −9 where there is none.
    width = float(
        summary["width_phi2"] if float(entry["width_phi2"]) == -1 else entry["width_phi2"]
    )
    # Most of these carry a flag that says that they have distances.
    placeholder = bool(np.allclose(distance, 1.0, atol=0.02))
    varies = not placeholder and summary["InfoFlags"][1] != "0" and np.ptp(distance) > 1e-3
    known = width if width > 0.01 else np.nan
    return Track(ra, dec, distance, placeholder, bool(varies), known, entry["TrackRefsLatex"])


def _trusted(members: pd.DataFrame) -> pd.DataFrame:
    """The table's velocities of ATLAS under Li2021 miss the same stars' others by tens of km/s."""
    wrong = (members["name"] == "AAU-ATLAS") & (members["reference"] == "Li2021")
    return members.assign(Vr=members["Vr"].mask(wrong), Vr_err=members["Vr_err"].mask(wrong))


def _distinct(members: pd.DataFrame) -> pd.DataFrame:
    """One row for a star, with its best velocity and any distance."""
    return (
        members.sort_values("Vr_err", kind="stable")
        .groupby(["name", "source_id"])
        .first()
        .reset_index()
    )


def _remnants(observed: Path) -> dict[str, Remnant]:
    clusters = pd.read_csv(observed / "clusters_baumgardt2023.csv").itertuples()
    remnants = {
        one.Cluster: Remnant(
            (one.RA, one.DEC, one.Rsun, one.mualpha, one.mu_delta, one.RV),
            one.ERsun,
            one.Mass,
            one.DM,
            np.nan,  # a cluster is far hotter than its tails
            "Baumgardt2023",
        )
        for one in clusters
    }
    for one in pd.read_csv(observed / "dwarfs_lvdb.csv").itertuples():
        if one.name in _DWARFS.values():
            mass = 2.0 * 10**one.mass_dynamical_wolf  # which is that inside the half-light radius
            seen = (one.ra, one.dec, one.distance, one.pmra, one.pmdec, one.vlos_systemic)
            remnants[one.name] = Remnant(seen, one.distance_ep, mass, mass, one.vlos_sigma, "LVDB")
    return remnants


def _photometric_width(splines: pd.DataFrame, keys: list[str]) -> float:
    """The median of the splines of Patrick et al. 2022, weighted by surface brightness."""
    widths, brightness = [], []
    for _, nodes in splines[splines["stream"].map(name_key).isin(keys)].groupby("stream"):
        spread, peak = (nodes[nodes["type"] == kind] for kind in ("spread", "peak_intensity"))
        along = np.arange(peak["phi1"].min(), peak["phi1"].max(), 0.1)
        for found, part in ((widths, spread), (brightness, peak)):
            found.extend(np.exp(np.interp(along, part["phi1"], np.log(part["mean"]))))
    if not widths:
        return np.nan
    return float(np.quantile(widths, 0.5, weights=brightness, method="inverted_cdf"))
