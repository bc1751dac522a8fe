"""python -m studies.streams RING SIMULATED OBSERVED GALSTREAMS fills docs/streams.md.

RING holds a run of `dark-matter`, and SIMULATED one of `simulate catalogue`. tools/sources.py says
what the other two hold.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import spearmanr

import streamgaps
from streamgaps.headline import headline, without
from streamgaps.phrases import with_error
from streamgaps.report import ranking
from streamgaps.report.style import styled
from streamgaps.simulating.realisation import StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky
from streamgaps.streams.catalogue import real_streams
from studies.pages import DOCS, fill, table
from tools.members import seen_stream
from tools.sources import read_sources

PAGE, TOP = "streams.md", 10
CATALOGUE = pd.DataFrame([entry.cells for entry in real_streams()]).set_index("name")
CATALOGUE["flags"] = CATALOGUE["flags"].fillna("")


def fits() -> str:
    fitted = CATALOGUE[CATALOGUE["ra"].notna()]
    rows = [
        [
            label,
            "{1:.2g} ({0:.2g}–{2:.2g})".format(*fitted[column].quantile([0.16, 0.5, 0.84])),
            f"{fitted['flags'].str.contains(flag).sum()} `{flag}`, {rule}",
        ]
        for label, column, flag, rule in (
            ("rms offset of the track, in widths", "track_offset", "off track", "over 1"),
            ("length, simulated over observed", "length_ratio", "length missed", "off by 20%"),
            ("width, likewise", "width_ratio", "width missed", "off by a factor of 2"),
            (
                "a member's median offset in velocity (km/s)",
                "velocity_offset",
                "velocities missed",
                "over 25 km/s and twice the dispersion",
            ),
        )
    ]
    return table([f"Of {len(fitted)} streams", "Median (68% range)", "Flagged"], rows)


def sources(names: list[str]) -> str:
    def cell(row: pd.Series, key: str) -> str:
        if pd.isna(row[key]):
            return "–"
        error = "" if pd.isna(row[f"{key}_error"]) else f" ± {row[f'{key}_error']:g}"
        if row[f"{key}_error"] >= 0.9 * row[key]:
            error = f" ×/÷ {1 + row[f'{key}_error'] / row[key]:.1g}"
        value = f"{row[key]:.2g}".replace("e+0", "e") if key == "mass" else f"{row[key]:.3g}"
        return f"{value}{error}<br>*{row[f'{key}_source']}*"

    keys = {"radius": "kpc", "length": "kpc", "age": "Gyr", "dispersion": "km/s", "width": "°"}
    keys |= {"mean_distance": "kpc", "mass": "Msun"}
    rows = [
        [name, *(cell(row, key) for key in keys), row["flags"]]
        for name, row in CATALOGUE.loc[names].iterrows()
    ]
    header = (f"{key.split('_')[-1].capitalize()} ({unit})" for key, unit in keys.items())
    return table(["Stream", *header, "Flags"], rows)


@styled
def draw(names: list[str], galstreams: Path, observed: Path) -> None:
    measured, figure = read_sources(galstreams, observed), Figure((7.0, 7.6), layout="constrained")
    for name, axes in zip(names, figure.subplots(5, 2).flat, strict=True):
        row, stream = CATALOGUE.loc[name], Stream(name=name)
        members = seen_stream(measured[row["track"]]).stars
        shed = StreamModel(stream, Simulation()).smooth(3000)
        stars = sky.to_sky(shed.state, stream.progenitor.frame)
        axes.plot(
            stars.longitude, stars.latitude, ".", ms=1.5, mew=0, c="#e69f00", label="simulated"
        )
        axes.plot(members["phi1"], members["phi2"], "k.", ms=2.2, mew=0, label="members")
        low, high = stream.progenitor.extent
        inside = stars.latitude[(stars.longitude > low) & (stars.longitude < high)]
        ends = np.percentile([*inside, *members["phi2"]], [0.3, 99.7])
        axes.set_xlim(low - 0.15 * (high - low), high + 0.15 * (high - low))
        axes.set_ylim(ends + np.ptp(ends) * np.array([-0.2, 0.2]))
        axes.set_title(
            f"{name}: {row['track_offset']:g} widths off, length × {row['length_ratio']:.2f}"
        )
    figure.axes[0].legend(markerscale=4)
    figure.supxlabel(r"$\phi_1$ (deg)")
    figure.supylabel(r"$\phi_2$ (deg)")
    figure.savefig(DOCS / "figures/members.png", dpi=150)


def both_rankings(ring: pd.DataFrame, simulated: xr.Dataset, threshold: float) -> str:
    some = simulated.sel(dark_matter="cold", threshold=threshold)
    stars = some[["count", "error", "false_count", "false_error"]].reset_coords(drop=True)
    stars = stars.to_dataframe()
    stars["excess"] = stars["count"] - stars["false_count"]
    both = ring.join(stars.add_prefix("stars_"), on="stream", how="inner")
    both["stars_rank"] = both["stars_excess"].rank(ascending=False, method="min").astype(int)
    rows = [
        [
            row["stream"],
            f"{place + 1} ({row['best_rank']}–{row['worst_rank']})" if row["count"] else "–",
            with_error(row["count"], row["error"]),
            f"{row['count_low']:.2g}–{row['count_high']:.2g}",
            f"{row['on_stream']:.2g}",
            str(row["stars_rank"]) if row["stars_excess"] > 0 else "–",
            with_error(row["stars_count"], row["stars_error"]),
            with_error(row["stars_false_count"], row["stars_false_error"]),
            f"{row['age']:.2g} / {CATALOGUE.loc[row['stream'], 'shedding_age']:.2g}",
        ]
        for place, row in both[(both.index < TOP) | (both["stars_rank"] <= TOP)].iterrows()
    ]
    header = ["Stream", "Ring: rank", "Gaps", "Range", "On the stream", "Stars: rank", "Gaps"]
    totals = [
        float(some[name]) for name in ("total", "total_error", "false_total", "false_total_error")
    ]
    return (
        f"{table([*header, 'False gaps', 'Age (Gyr): ring / stars'], rows)}\n\n"
        f"The {len(both)} confirmed streams that were simulated have {with_error(*totals[:2])} "
        f"gaps, of which {with_error(*totals[2:])} are false. The two rankings have a Spearman "
        f"correlation of {spearmanr(both['count'], both['stars_excess']).statistic:.2f}."
    )


def direct_response(ring: xr.Dataset, names: list[str]) -> str:
    """The powers that carry the errors, beside runs with the values changed."""
    chosen = headline(ring)
    changes = {"": (1.0, 1.0), " younger": (0.5, 1.0), " hotter": (1.0, 2.0)}
    streams = [
        one.model_copy(
            update={
                "name": one.name + word,
                "age": one.age * age,
                "dispersion": one.dispersion * hot,
            }
        )
        for word, (age, hot) in changes.items()
        for one in (Stream(name=name) for name in names)
    ]
    case = without(chosen, "stream")
    runs = streamgaps.predict(streams=streams, trees=640, rotations=16, **case).compute(
        scheduler="sync"
    )
    usual, *changed = runs["count"].values.reshape(len(changes), -1)
    response, dispersion = (
        ranking.doubt_of(ring, chosen).response,
        CATALOGUE.loc[names, "dispersion"],
    )
    direct = [counts.sum() / usual.sum() for counts in changed]
    fitted = [
        np.average(response.scaled(age, dispersion.to_numpy(), hot), weights=usual)
        for age, hot in list(changes.values())[1:]
    ]
    return (
        f"Here the powers are {response.age:.1f} and {response.dispersion:.1f}. For the top ten's "
        f"sum they give a factor of {fitted[0]:.2f} at half the age, where a direct run gives "
        f"{direct[0]:.2f}, and {fitted[1]:.2f} at twice the dispersion, where it gives "
        f"{direct[1]:.2f}."
    )


def main(ring_folder: str, simulated: str, observed: str, galstreams: str) -> None:
    warnings.simplefilter("ignore")
    ring = streamgaps.open_results(ring_folder)
    chosen = headline(ring)
    ranked = ranking.ranked(ring, chosen).query("ranked")
    top = ranked["stream"][:TOP].tolist()
    case = without(chosen, "stream")
    lines = [
        f"{title}{',' * (',' in title)} have "
        f"{with_error(*(float(part.sel(case)) for part in pair))} gaps."
        for title, pair in ranking.sums(ring).items()
    ]
    fill(PAGE, "sum", " ".join([lines[0], *ranking.cautions(ring, chosen), *lines[1:]]))
    fill(PAGE, "fits", fits())
    fill(PAGE, "sources", sources(top))
    draw(top, Path(galstreams), Path(observed))
    stars = streamgaps.open_results(simulated)
    fill(PAGE, "ranking", both_rankings(ranked, stars, chosen["threshold"]))
    fill(PAGE, "response", direct_response(ring, top))


if __name__ == "__main__":
    main(*sys.argv[1:])
