"""python tools/derive_catalogue.py GALSTREAMS writes streamgaps/streams/catalogue.csv.

GALSTREAMS is the `galstreams` package's folder, the one with `lib/` and `tracks/`. An unpacked
source archive will do. docs/streams.md explains each rule.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from astropy import units
from astropy.coordinates import Galactocentric, SkyCoord
from galpy.potential import MWPotential2014, epifreq, omegac, vcirc

from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G

TARGET = Path(__file__).parent.parent / "streamgaps/streams/catalogue.csv"
SUN_RADIUS, SUN_SPEED = 8.0, 220.0  # the units of MWPotential2014 (Bovy 2015)
USUAL_MASS, LIGHTEST, HEAVIEST = 2e4, 3e3, 1e8  # of a progenitor
YOUNGEST, OLDEST = 0.1, 13.0


def read_ecsv(path: Path) -> list[dict[str, str]]:
    return list(
        csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#"))
    )


def derive(entry: dict[str, str], tracks: Path) -> dict[str, object]:
    stem = f"track.{entry['Imp']}.{entry['Name']}.{entry['TrackRefs']}"
    (summary,), track = (
        read_ecsv(tracks / f"{stem}.summary.ecsv"),
        read_ecsv(tracks / f"{stem}.ecsv"),
    )
    ra, dec, distance = (
        np.array([float(point[name]) for point in track]) for name in ("ra", "dec", "distance")
    )
    sky = SkyCoord(ra * units.deg, dec * units.deg, distance * units.kpc)
    points = (
        sky.transform_to(Galactocentric(galcen_distance=SUN_RADIUS * units.kpc))
        .cartesian.xyz.to_value("kpc")
        .T
    )
    steps, radii = np.linalg.norm(np.diff(points, axis=0), axis=1), np.linalg.norm(points, axis=1)
    length, radius = steps.sum(), np.average(radii[1:], weights=steps)

    at = radius / SUN_RADIUS
    speed = SUN_SPEED * vcirc(MWPotential2014, at)
    enclosed = speed**2 * radius / G
    # The log says −1 where the width comes from the members, and −9 where there is none.
    angle = float(
        summary["width_phi2"] if float(entry["width_phi2"]) == -1 else entry["width_phi2"]
    )
    width = np.radians(angle) * np.median(distance) if angle > 0.01 else 0.0
    mass = np.clip(enclosed * (width / radius) ** 3, LIGHTEST, HEAVIEST) if width else USUAL_MASS
    spread = (mass / enclosed) ** (1 / 3)
    age = length / (2 ** (2 / 3) * spread * speed * KPC_PER_KMS_GYR)

    # Most of these carry a flag that says that they have distances.
    placeholder = np.allclose(distance, 1.0, atol=0.02)
    has_distances = not placeholder and summary["InfoFlags"][1] != "0" and np.ptp(distance) > 1e-3
    flags = {
        "placeholder distance": placeholder,
        "long": length > np.pi * radius,
        "wide": width > 0.05 * radius,
        "eccentric": np.ptp(radii) > 0.5 * radius,
    }
    values = {
        "radius": radius,
        "length": length,
        "age": np.clip(age, YOUNGEST, OLDEST),
        "speed": speed,
        "gamma": epifreq(MWPotential2014, at) / omegac(MWPotential2014, at),
        "dispersion": spread * speed,
    }
    return {
        "name": entry["Name"],
        **{name: f"{value:.4g}" for name, value in values.items()},
        "measured": "radius length" if has_distances else "",
        "flags": "; ".join(flag for flag, raised in flags.items() if raised),
        "reference": entry["TrackRefsLatex"],
    }


def main(package: Path) -> None:
    heading, *lines = (package / "lib/master_log.txt").read_text().splitlines()
    entries = [
        dict(zip(heading.split()[1:], line.split(), strict=True))
        for line in lines
        if line.strip() and line[0] != "#"
    ]
    rows = [derive(entry, package / "tracks") for entry in entries if entry["On"] == "1"]
    with TARGET.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print(f"{len(rows)} streams are in {TARGET}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
