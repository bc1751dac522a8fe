"""Set the perturbers' effects beside the published ones, and fill docs/perturbers.md.

    python -m studies.perturbers OBSERVED RAW

OBSERVED is a folder of the published tables. RAW keeps each part's output, so none is run twice.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Polynomial

import streamgaps
from streamgaps.headline import headline
from streamgaps.observing.spectra import amplitudes
from streamgaps.phrases import with_error
from streamgaps.report import budget
from streamgaps.report.style import styled
from streamgaps.simulating.perturbers.causes import Causes
from streamgaps.simulating.perturbers.settings import Perturbing
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky
from studies import orphan
from studies.pages import DOCS, fill, table
from studies.raw import kept

PAGE = "perturbers-compared.md"
STARS, REALISATIONS, GD_1_REALISATIONS = 8_000, 24, 192
# Pal 5's trailing arm, as Bovy, Erkal & Sanders 2017 took it: offsets in right ascension.
EDGES, PAL_5_RA, MODES = np.linspace(0.25, 14.35, 142), 229.018, 4
MIRROR = np.array([1, -1, 1, 1, -1, 1])


def spectrum(density: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """√P on the largest scales, once the density is divided by a cubic."""
    along = np.arange(len(density))
    contrast = density / Polynomial.fit(along, density, 3, w=weights)(along)
    return np.abs(amplitudes(contrast, EDGES[-1] - EDGES[0]))[:MODES]


def median(values: np.ndarray) -> list[str]:
    """Over the first axis, with its bootstrap error."""
    picks = np.random.default_rng(0).integers(len(values), size=(400, len(values)))
    errors = np.median(values[picks], axis=1).std(axis=0)
    return [with_error(*pair) for pair in zip(np.median(values, axis=0), errors, strict=True)]


def whole_budget(raw: Path) -> xr.Dataset:
    if not (raw / "budget/results.zarr").exists():
        sizes = {"stars": STARS, "trees": 8, "rotations": REALISATIONS // 8, "twin_every": 1}
        streamgaps.simulate(
            streams=["Pal 5", "GD-1"], perturbers="all", out=raw / "budget", **sizes
        )
    return streamgaps.open_results(raw / "budget")


def pal_5_by_cause(results: xr.Dataset, observed: Path) -> None:
    one, frame = results.sel(stream="Pal 5"), Stream.model_validate("Pal 5").progenitor.frame
    phi1, track = one["phi1"].values, one["track_mean"].squeeze().interpolate_na("bin").values
    offset = sky.to_sky(sky.from_sky([phi1, track, 20.0, 0, 0, 0], frame)).longitude - PAL_5_RA
    offset += 0.5 * np.gradient(offset)  # of each bin's far edge
    known = np.isfinite(offset)

    def spectra(densities: xr.DataArray) -> np.ndarray:
        below = np.cumsum(densities.values, axis=-1)[:, known]
        return np.array([spectrum(np.diff(np.interp(EDGES, offset[known], row))) for row in below])

    seen = pd.read_csv(observed / "pal5_ibata2016.csv").query("0.2 < xi < 14.35")
    target = spectrum(
        seen["density"].to_numpy() - 400, 2 / (seen["upper"] - seen["lower"]).to_numpy()
    )
    causes = {cause: one["twin_density"].sel(cause=cause) for cause in one["cause"].values}
    rows = [["observed, with its noise of 0.30", *(f"{value:.2f}" for value in target), ""]]
    for cause, densities in (causes | {"all": one["density"].squeeze()}).items():
        found = spectra(densities)
        rows.append([cause, *median(found), f"{(found[:, 1] > target[1]).sum()} of {len(found)}"])
    scales = (f"{(EDGES[-1] - EDGES[0]) / k:.3g}°" for k in range(1, MODES + 1))
    fill(PAGE, "pal5", table(["√P (√deg)", *scales, "above the observed at 7°"], rows))


def budgets(results: xr.Dataset) -> None:
    columns = [budget.gaps_rows(results, stream) for stream in results["stream"].values]
    header = ["cause"] + [
        f"{stream}, below {level}"
        for stream, (top, _) in zip(results["stream"].values, columns, strict=True)
        for level in top[-3:-1]
    ]
    rows = [
        [one[0], *one[-3:-1], *other[-3:-1]]
        for one, other in zip(*(c[1] for c in columns), strict=True)
    ]
    lines = [
        f"- {stream}: the margin is {with_error(one.margin, one.margin_error)}. Scales on "
        f"which subhalos stand above the rest: {one.scales}."
        for stream, one in zip(
            results["stream"].values, budget.margins(results).itertuples(), strict=True
        )
    ]
    fill(PAGE, "budget", "\n".join([table(header, rows), "", *lines]))


@styled
def picture(results: xr.Dataset) -> None:
    chart = budget.spectra_by_cause(results, headline(results))
    chart.figure.savefig(DOCS / "figures/budget.png", dpi=160)


def tracks(results: xr.Dataset, observed: Path) -> None:
    """The rms distance of each realisation's track from the observed one."""
    pal_5 = pd.read_csv(observed / "pal5_erkal2017.csv")
    gd_1 = pd.read_csv(observed / "gd1_deboer2020.csv").query("-70 <= phi1mid <= 10")
    seen = {"Pal 5": (pal_5["phi1"], pal_5["phi2"]), "GD-1": (gd_1["phi1mid"], gd_1["phi2"])}
    rows = []
    for stream, curve in seen.items():
        one = results.sel(stream=stream)
        target = np.where(one["masked"], np.nan, np.interp(one["phi1"], *curve, np.nan, np.nan))
        steady = streamgaps.stream_simulator(stream=stream, stars=STARS, perturbers="none").smooth()
        ours = np.vstack([steady["track"], one["track"].squeeze(), one["track_mean"].squeeze()])
        first, *each, mean = np.sqrt(np.nanmean((ours - target) ** 2, axis=1))
        rows.append([stream, *(f"{value:.2f}°" for value in (first, mean, np.median(each)))])
    header = [
        "rms from the observed track",
        "no perturbers",
        "all: their mean",
        "all: a typical one",
    ]
    fill(PAGE, "tracks", table(header, rows))


def cloud_spectra(mirrored: bool, reach: float, **clouds: object) -> dict[str, np.ndarray]:
    """A mirror image of Pal 5 is the same stream, going round against the disc."""
    stream, flip = Stream.model_validate("Pal 5"), MIRROR if mirrored else 1
    state, source = flip * stream.progenitor.state, stream.progenitor
    same = {"position": state[:3], "velocity": state[3:], "mass": source.mass}
    image = Stream(name="Image", progenitor=same | {"age": stream.shedding_age})
    model = StreamModel(image, Simulation(reach=reach))
    causes, found = Causes(Perturbing.checked({"perturbers": "clouds", "clouds": clouds})), []
    for draw in (Draw(0, tree, 0) for tree in range(REALISATIONS)):
        stars = causes.scene(model, draw, causes.names, causes.drawn(draw)).realised(STARS, draw)
        offset = sky.to_sky(flip * stars.state).longitude - PAL_5_RA
        found.append(spectrum(np.histogram(offset, EDGES)[0]))
    return {"spectra": np.array(found)}


def clouds(observed: Path, raw: Path) -> None:
    usual, catalogue = Simulation().reach, observed / "clouds_mivilledeschenes2017.csv"
    cases = {
        "as they are": (False, usual, {}),
        "the stream retrograde": (True, usual, {}),
        "twice the reach": (False, 2 * usual, {}),
        "the catalogue itself, with lasting clouds": (
            False,
            usual,
            {"table": catalogue, "lifetime": 1e3},
        ),
    }
    rows = []
    for k, (name, (mirrored, reach, section)) in enumerate(cases.items()):
        make = functools.partial(cloud_spectra, mirrored, reach, **section)
        rows.append([name, *median(kept(raw / f"clouds{k}.npz", make)["spectra"])])
    scales = (f"{(EDGES[-1] - EDGES[0]) / k:.3g}°" for k in range(1, MODES + 1))
    fill(PAGE, "clouds", table(["√P from clouds (√deg)", *scales], rows))


def clusters_in_gd_1(raw: Path) -> None:
    def make() -> dict[str, np.ndarray]:
        sizes = {"stars": STARS, "trees": GD_1_REALISATIONS, "rotations": 1, "twin_every": 1}
        run = streamgaps.simulate(stream="GD-1", perturbers="clusters", thresholds=levels, **sizes)
        found = run[["gaps", "twin_gaps"]].compute(scheduler="synchronous").squeeze()
        return {name: values.values for name, values in found.items()}

    levels = (0.5, 0.75, 0.9)
    found = kept(raw / "clusters.npz", make)
    cases = {"with clusters": found["gaps"], "false gaps": found["twin_gaps"]}
    cases["the difference"] = found["gaps"] - found["twin_gaps"]
    rows = [
        [
            name,
            *map(
                with_error,
                gaps.mean(0),
                np.maximum(gaps.std(0), len(gaps) ** -0.5) / len(gaps) ** 0.5,
            ),
        ]
        for name, gaps in cases.items()
    ]
    fill(PAGE, "clusters", table(["gaps in GD-1", *(f"below {one}" for one in levels)], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("observed", type=Path)
    parser.add_argument("raw", type=Path)
    options = parser.parse_args()
    fill(PAGE, "orphan", orphan.compare(options.observed, options.raw, DOCS / "figures/orphan.png"))
    clusters_in_gd_1(options.raw)
    clouds(options.observed, options.raw)
    everything = whole_budget(options.raw)
    budgets(everything)
    picture(everything)
    pal_5_by_cause(everything, options.observed)
    tracks(everything, options.observed)
