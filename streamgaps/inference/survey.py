"""The gaps that a selection leaves in each stream, under each model and in each group of hosts."""

import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from streamgaps.errors import InputError, warn
from streamgaps.headline import Case, checked_case, whole
from streamgaps.inference.selection import Cut, Rules, StreamFinder, cuts_for, read_rules
from streamgaps.inference.sums import usual_streams

_SIZE_STEPS = 64
_REDRAWS = 32
_WIDEST = 2.0  # of the hosts' fractional variance: beyond it the estimate is noise
_DOUBTFUL = 0.5  # the error of the hosts' variance, over the variance of an observed total


class Moments(NamedTuple):
    mean: np.ndarray
    error: np.ndarray  # of the mean, from every source of scatter between trees
    host_variance: np.ndarray  # between real hosts, over the mean squared


def moments(hosts: np.ndarray, trees: np.ndarray) -> Moments:
    """From counts over (..., half, group), and the trees in each group.

    Sampling noise is independent between the halves, so their covariance is the hosts' own.
    """
    total, freedom = trees.sum(), max(hosts.shape[-1] - 1, 1)
    means = hosts @ trees / total
    first, second = np.moveaxis(hosts - means[..., None], -2, 0)
    mean = means.mean(axis=-1)
    error = np.sqrt((0.5 * (first + second)) ** 2 @ trees / freedom / total)
    variance = (first * second) @ trees / freedom / np.maximum(mean, 1e-100) ** 2
    return Moments(mean, error, np.clip(variance, 0.0, _WIDEST))


@dataclasses.dataclass(frozen=True)
class Survey:
    results: xr.Dataset  # for one profile and measure, and the survey's streams
    case: Case
    cuts: list[Cut]
    hosts: np.ndarray  # (model, stream, half, group)
    trees: np.ndarray

    @property
    def models(self) -> list[str]:
        return list(self.results["dark_matter"].values)

    @property
    def streams(self) -> list[str]:
        return list(self.results["stream"].values)

    @property
    def background(self) -> np.ndarray:
        return np.array([cut.background for cut in self.cuts])

    @property
    def each(self) -> Moments:
        return moments(self.hosts, self.trees)

    @property
    def together(self) -> Moments:
        return moments(self.hosts.sum(axis=1), self.trees)

    def check_scatter(self) -> None:
        if held := np.array(self.models)[self.together.host_variance >= _WIDEST].tolist():
            warn(
                f"For {', '.join(held)}, too few gaps were drawn to tell the scatter between "
                f"hosts. It is held at {_WIDEST**0.5:.0%}. Run more trees."
            )
        elif self._doubt_of_scatter() > _DOUBTFUL:
            warn(
                "This run hardly tells the scatter between hosts, on which probabilities and "
                "limits rest. Run more rotations and trees, in as many `tree_groups` as trees. "
                "For our own population, also pass `--set semi_analytic.roulette=false`."
            )

    def _doubt_of_scatter(self) -> float:
        """For the model with the most gaps. Beside few gaps' Poisson noise, hosts matter little."""
        means, _, variances = self.together
        mean, variance = means.max(), variances[means.argmax()]
        if not mean > 0:
            return 0.0
        first, second = self.hosts[means.argmax()].sum(axis=0) / mean - 1
        error = np.std(first * second * self.trees) / np.sqrt(len(self.trees))
        return float(error / (variance + 1 / mean))

    def redrawn(self) -> Iterator["Survey"]:
        """Bootstrap copies, for errors. All models share the draw, as they share the trees."""
        groups, generator = len(self.trees), np.random.default_rng(0)
        for copies in generator.multinomial(groups, np.full(groups, 1 / groups), _REDRAWS):
            yield dataclasses.replace(self, trees=self.trees * copies)

    def dataset(self, variables: dict[str, Any], **coordinates: Any) -> xr.Dataset:
        """With the models' labels, and a description of the survey."""
        models = self.results["dark_matter"]
        labels = {name: one.variable for name, one in models.coords.items() if one.dims}
        attributes = {"description": self.description, "streams": len(self.cuts)}
        return xr.Dataset(variables, labels | coordinates, attributes)

    @property
    def description(self) -> str:
        streams, synthetic = len(self.cuts), int(self.results["stream_synthetic"].sum())
        where = self.streams[0] if streams == 1 else f"{streams} streams"
        where += f" ({synthetic} synthetic)" * (synthetic > 0 and streams > 1)
        cut, *others = {(one.threshold, one.least_size) for one in self.cuts}
        gaps = f"gaps wider than {cut[1]:g}° and below {cut[0]:g} of the mean density"
        return (
            f"{where}: {'gaps by each stream’s own selection' if others else gaps}"
            + ", as far as they are detected" * any(one.completeness for one in self.cuts)
            + f", and {self.background.sum():.3g} from other causes" * bool(self.background.any())
            + f" ({self.case['profile']}, {self.case['measure']})"
        )


def survey_of(
    results: xr.Dataset,
    selection: Any = None,
    streams: str | Sequence[str] | None = None,
    observed: Rules | None = None,
    adding: Callable[[Survey], Survey] | None = None,
    **chosen: Any,
) -> Survey:
    """Of the `observed` streams, or of `streams`, or else of the confirmed real ones.

    `adding` puts the gaps of other causes in its background.
    """
    results = whole(results)
    case, names = checked_case(results, chosen), results["stream"].values.tolist()
    finder = StreamFinder(names)
    stored = read_rules(json.loads(results.attrs["configuration"])["selection"])
    layers = [
        [pair for pair in stored if pair[1].stream is None or finder.get(pair[1].stream)],
        read_rules([] if selection is None else selection),
        observed or [],
    ]
    usual = Cut(float(case["threshold"]), results.attrs["minimum_size"])
    cuts = cuts_for(layers, names, results["threshold"].values.tolist(), usual)
    if observed is not None:
        streams = [str(rule.stream) for _, rule in observed]
    if streams is None:
        kept = results["stream"].values[usual_streams(results)].tolist()
    else:
        asked = [streams] if isinstance(streams, str) else streams
        kept = list(dict.fromkeys(finder.require(name, "streams") for name in asked))
    if not kept:
        raise InputError("No stream is left. Choose at least one.")
    if results.attrs["trees"] < 2:
        warn("One tree shows neither the scatter between hosts nor an error. Run more trees.")

    results = results[["count", "count_by_depth", "count_by_hosts"]].sel(
        stream=kept, profile=case["profile"], measure=case["measure"]
    )
    results = results.compute()
    hosts = [_seen_by_hosts(results, k, cuts[name]) for k, name in enumerate(kept)]
    trees = results["tree_group_trees"].values.astype(float)
    survey = Survey(results, case, [cuts[name] for name in kept], np.stack(hosts, axis=1), trees)
    return adding(survey) if adding else survey


class Seen(NamedTuple):
    """One stream's visible gaps, in fine cells."""

    cells: np.ndarray  # (model, least density, size)
    densities: np.ndarray  # the edges of those axes
    log_sizes: np.ndarray


def seen_gaps(results: xr.Dataset, stream: int, cut: Cut) -> Seen:
    level = results["threshold"].values.tolist().index(cut.threshold)
    binned = results["count_by_depth"].values[stream, :, level]
    inner = results["gap_size"].values[1:]
    # The open bins at the two ends are taken as a factor of ten, and of two, wide.
    edges = np.log([inner[0] / 10, *inner, 2 * inner[-1]] if len(inner) else [0.1, 360.0])
    below = np.concatenate([np.zeros((*binned.shape[:2], 1)), binned.cumsum(axis=-1)], axis=-1)
    least = np.clip(np.log(max(cut.least_size, 1e-100)), edges[0], edges[-1])
    log_sizes = np.linspace(least, edges[-1], _SIZE_STEPS + 1)
    count = np.maximum(np.diff(PchipInterpolator(edges, below, axis=-1)(log_sizes)), 0.0)
    count[count < 1e-12 * below[..., -1:]] = 0.0  # rounding, in bins that are empty
    if cut.least_size == results.attrs["minimum_size"]:  # that count is known exactly
        exact = results["count"].values[stream, :, level]
        count *= (exact / np.maximum(count.sum(axis=(1, 2)), 1e-100))[:, None, None]
    densities = np.minimum([0.0, *results["least_density_upper"].values], cut.threshold)
    if cut.completeness:
        count = count * _completeness(cut, 1.0 - _centres(densities), np.exp(_centres(log_sizes)))
    return Seen(count, densities, log_sizes)


def _centres(edges: np.ndarray) -> np.ndarray:
    return 0.5 * (edges[1:] + edges[:-1])


def _completeness(cut: Cut, depths: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    assert cut.completeness
    depth, size = np.meshgrid(depths, sizes, indexing="ij")
    try:
        chance = np.broadcast_to(np.asarray(cut.completeness(depth, size), float), depth.shape)
    except Exception as error:  # whatever the user's code raises
        raise InputError(
            f"selection: completeness failed with {type(error).__name__}: {error}. It must take "
            "arrays of depth and size, and return an array of their shape."
        ) from error
    if not np.all((chance >= 0) & (chance <= 1)):
        raise InputError("selection: completeness is a chance. Keep it between 0 and 1.")
    return chance


def _seen_by_hosts(results: xr.Dataset, stream: int, cut: Cut) -> np.ndarray:
    """Within a class of size, each group of hosts is taken to lose the same share of its gaps."""
    level = results["threshold"].values.tolist().index(cut.threshold)
    hosts = results["count_by_hosts"].values[stream, :, level]  # (model, class, half, group)
    if cut.least_size == results.attrs["minimum_size"] and not cut.completeness:
        return hosts.sum(axis=1)
    seen, lower = seen_gaps(results, stream, cut), results["size_class"].values
    size_class = np.searchsorted(lower, np.exp(_centres(seen.log_sizes))) - 1
    by_class = seen.cells.sum(axis=1) @ np.eye(len(lower))[size_class]
    means = moments(hosts, results["tree_group_trees"].values).mean[..., None, None]
    pattern = np.where(means > 0, hosts / np.maximum(means, 1e-100), 1.0)
    return (by_class[..., None, None] * pattern).sum(axis=1)
