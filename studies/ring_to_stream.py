"""python -m studies.ring_to_stream FOLDER fills docs/ring-to-stream.md, and keeps its raw output.

It goes from the ring to the real Pal 5, one change at a time.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d, label

import streamgaps
from streamgaps.jobs.simulating import prepare
from streamgaps.observing import Observing, View
from streamgaps.phrases import with_error
from streamgaps.physics.numerics.units import Floats, G
from streamgaps.physics.stars.bodies import Shapes
from streamgaps.physics.stars.pulls import joined
from streamgaps.report.style import COLUMN_WIDTH, ordered_colours, styled
from streamgaps.simulating.drawing import Draw, Met
from streamgaps.simulating.pools import Pool
from streamgaps.simulating.realisation import Realisation, StreamModel, Surroundings
from streamgaps.streams import Stream
from studies.pages import DOCS, fill, table
from studies.raw import kept

THRESHOLDS = (0.5, 0.75, 0.9)
SUBHALOS = {"population": "erkal16", "profile": "plummer", "thresholds": THRESHOLDS}
RING = Stream.model_validate("Pal 5")


class Size(NamedTuple):
    stars: int
    realisations: int
    twins: int
    smooth_stars: int


CIRCLE, ORBIT = Size(60_000, 96, 16, 400_000), Size(20_000, 48, 12, 200_000)
STARS, ALONE = CIRCLE.stars, 56  # realisations with one subhalo at a time
STEP, SMOOTHING, MASK, FADED = 0.1, 0.3, 1.0, 0.5  # degrees, and a share of the median density
WEAKEST_KICK, STRONG_KICK = 0.05, 0.6  # km/s: between these, a weighted share is followed
BASELINES = ("mean", "line", "cubic")


class Ideal:
    """Gaps as the ring counts them: against the unperturbed stream, from the Galaxy's centre."""

    def __init__(self, model: StreamModel, stars: int, view: View | None = None) -> None:
        smooth = model.smooth(stars)
        self._edges = np.arange(-90, 90, STEP)
        self._smooth = self._density(smooth)
        angle = self._edges[1:] - STEP / 2
        held = angle[self._smooth > FADED * np.quantile(self._smooth[self._smooth > 0], 0.75)]
        low, high = held[0], held[-1]
        if view:
            phi1 = view.on_sky(smooth.state)["phi1"]
            inside = (phi1 > view.edges[0]) & (phi1 < view.edges[-1])
            low, high = np.degrees(np.quantile(smooth.phase[inside], [0.002, 0.998]))
        self._used = (angle >= low) & (angle <= high) & (np.abs(angle) > MASK)
        self.length = float(np.radians(high - low) * np.linalg.norm(smooth.progenitor[:3]))

    def _density(self, one: Realisation) -> Floats:
        count = np.histogram(np.degrees(one.phase), self._edges)[0]
        return np.asarray(gaussian_filter1d(count / len(one.phase), SMOOTHING / STEP))

    def gaps(self, one: Realisation) -> Floats:
        """The dips below the unperturbed density that have 1° below each threshold."""
        ratio = np.ones(len(self._smooth))
        ratio[self._used] = self._density(one)[self._used] / self._smooth[self._used]
        dips, counts = label(ratio < 1)[0], []
        for threshold in THRESHOLDS:
            stretches = label(ratio < threshold)[0]
            long = np.flatnonzero(np.bincount(stretches)[1:] * STEP > 1.0) + 1
            counts.append(len(set(dips[np.isin(stretches, long)])))
        return np.array(counts, float)


class OneAtATime(StreamModel):
    """Notes each subhalo that kicks the stream by enough to open a gap."""

    def _pulls(self, galaxy, met: Met, shapes: Shapes):  # noqa: ANN001, ANN202
        found = met.passages
        kick = G * shapes.mass / (found["speed"] * np.hypot(found["b"], shapes.softening))
        for k in np.flatnonzero(kick > WEAKEST_KICK):
            one = Met(found[[k]], {}), Shapes(*(column[k : k + 1] for column in shapes))
            self.strong.append((kick[k], super()._pulls(galaxy, *one)))
        return joined(self.clock.steps, [])

    def each(self, draw: Draw, pool: Pool) -> Iterator[tuple[float, Realisation]]:
        self.strong: list = []
        self.with_subhalos(draw, pool, "plummer")
        generator = draw.generator("roulette")
        for kick, pulls in self.strong:
            if generator.random() > kick / STRONG_KICK:
                continue
            around = Surroundings(self.galaxy, joined(self.clock.steps, [pulls]))
            yield kick, self.smooth(STARS, draw, around)


def settled(stream: dict | str, simulation: dict) -> tuple[StreamModel, Callable[[int], Pool]]:
    job, supply = prepare(None, SUBHALOS | {"stream": stream, "simulation": simulation})
    load = functools.lru_cache(1)(lambda trees: supply.reader(trees)())
    return job.model(0, {}), lambda tree: load(supply.pool_of(tree))


def as_long_as_the_ring(orbit: dict) -> tuple[StreamModel, Callable[[int], Pool]]:
    """Of the ring's age, and on average as long. A length goes as the cube root of the mass."""
    mass = 1e4
    circle = {"position": (RING.radius, 0, 0), "velocity": (0, RING.speed, 0)}
    flat = {"galaxy": {"kind": "logarithmic", "speed": RING.speed}}

    def stream(state: dict) -> dict:
        return {"name": "Ring", "progenitor": state | {"mass": mass, "age": RING.age}}

    for _ in range(2):
        mass *= (RING.length / Ideal(settled(stream(circle), flat)[0], STARS).length) ** 3
    return settled(stream(orbit), {}) if orbit else settled(stream(circle), flat)


def together(model: StreamModel, pool: Callable[[int], Pool], size: Size) -> Iterator[Realisation]:
    for tree in range(size.realisations):
        yield model.perturbed(size.stars, Draw(0, tree, 0), pool(tree), "plummer")


def unperturbed(model: StreamModel, size: Size) -> Iterator[Realisation]:
    return (model.smooth(size.stars, Draw(1, tree, 0)) for tree in range(size.twins))


def taper() -> dict[str, Floats]:
    model, pool = as_long_as_the_ring({})
    ideal, alone = Ideal(model, CIRCLE.smooth_stars), OneAtATime(model.stream, model.simulation)
    rows = [
        [tree, kick, *np.minimum(ideal.gaps(one), 1)]
        for tree in range(ALONE)
        for kick, one in alone.each(Draw(0, tree, 0), pool(tree))
    ]
    tree, kick, *gaps = np.array(rows).T
    weight = np.maximum(STRONG_KICK / kick, 1.0)
    counts = np.array([np.bincount(tree.astype(int), weight * one, ALONE) for one in gaps]).T
    return {"gaps": counts, "each": np.array(rows), "length": np.array(ideal.length)}


def all_at_once(orbit: dict) -> dict[str, Floats]:
    model, pool = as_long_as_the_ring(orbit)
    size = ORBIT if orbit else CIRCLE
    ideal = Ideal(model, size.smooth_stars)
    return {
        "gaps": np.array([ideal.gaps(one) for one in together(model, pool, size)]),
        "false": np.array([ideal.gaps(one) for one in unperturbed(model, size)]),
        "length": np.array(ideal.length),
        "mass": np.array(model.stream.progenitor.mass),
    }


def real() -> dict[str, Floats]:
    model, pool = settled("Pal 5", {})
    smooth = model.smooth(ORBIT.stars)
    views = [
        View.of(model.stream, Observing(baseline=one), smooth.state, smooth.phase)
        for one in BASELINES
    ]
    ideal = Ideal(model, ORBIT.smooth_stars, views[0])

    def counts(one: Realisation) -> list[Floats]:
        seen = [view.observe(one.state, one.phase) for view in views]
        return [ideal.gaps(one), *(each.counts(THRESHOLDS) for each in seen)]

    return {
        "gaps": np.array([counts(one) for one in together(model, pool, ORBIT)]),
        "false": np.array([counts(one) for one in unperturbed(model, ORBIT)]),
        "length": np.array(ideal.length),
    }


def ring(**settings: object) -> dict[str, Floats]:
    results = streamgaps.predict(**settings).compute(scheduler="synchronous").squeeze()
    return {name: results[name].values for name in ("count", "error")}


def mean(gaps: Floats) -> tuple[Floats, Floats]:
    error = gaps.std(axis=0, ddof=1) / len(gaps) ** 0.5
    return gaps.mean(axis=0), np.where(error > 0, error, 1 / len(gaps))


@styled
def draw(steps: list[tuple[str, Floats, Floats]]) -> None:
    figure = Figure((1.6 * COLUMN_WIDTH, 3.1), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="Gaps wider than 1° in Pal 5")
    names, counts, errors = (np.array(column) for column in zip(*steps, strict=True))
    for k, colour in enumerate(ordered_colours(len(THRESHOLDS))):
        shown = np.where(counts[:, k] > 0, counts[:, k], np.nan)
        axes.errorbar(
            shown, names, xerr=errors[:, k], c=colour, marker="o", ms=3, label=THRESHOLDS[k]
        )
    axes.set(ylim=(len(names) - 0.5, -0.5), xlim=(2e-3, None))
    axes.legend(title="Density below", title_fontsize=7, loc="upper left")
    figure.savefig(DOCS / "figures/ring-to-stream.png", dpi=170)


def main(folder: Path) -> None:
    state = RING.progenitor.state
    orbit = {"position": state[:3], "velocity": state[3:]}
    rings = kept(folder / "ring.npz", lambda: ring(**SUBHALOS, trees=40))
    alone = kept(folder / "taper.npz", taper)
    circular = kept(folder / "overlap.npz", lambda: all_at_once({}))
    eccentric = kept(folder / "eccentric.npz", lambda: all_at_once(orbit))
    seen = kept(folder / "real.npz", real)

    measures = "the ring, `initial`", "on the sky: `sky`", "dispersion: `refilled`"
    steps = [
        (name, RING.length, (count, error), None)
        for name, count, error in zip(measures, rings["count"], rings["error"], strict=True)
    ]
    steps.append(("taper", alone["length"], mean(alone["gaps"]), None))
    for name, found in (("overlap", circular), ("eccentricity", eccentric)):
        steps.append((name, found["length"], mean(found["gaps"]), mean(found["false"])))
    finders = "Pal 5 as observed", *(f"the finder, against a {one}" for one in BASELINES)
    for k, name in enumerate(finders):
        steps.append((name, seen["length"], mean(seen["gaps"][:, k]), mean(seen["false"][:, k])))

    def cells(count: tuple[Floats, Floats], false: tuple[Floats, Floats] | None) -> list[str]:
        beside = [f" ({one:.2g})" for one in false[0]] if false else [""] * len(THRESHOLDS)
        return [with_error(*pair) + more for *pair, more in zip(*count, beside, strict=True)]

    rows = [[name, f"{length:.1f}", *cells(*both)] for name, length, *both in steps]
    header = ["change", "length (kpc)", *(f"below {one:g}" for one in THRESHOLDS)]
    fill("ring-to-stream.md", "steps", table(header, rows))
    draw([(name.replace("`", ""), *count) for name, _, count, _ in steps])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
