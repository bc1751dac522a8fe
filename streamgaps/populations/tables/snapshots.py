"""Put hosts that have snapshots of their own on one list of times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from streamgaps.errors import InputError, warn
from streamgaps.physics.numerics.units import Floats, Integers

END = -1e-9  # just after today, so that today's snapshot is an interval like any other
_CROWDED = 5  # rows: beside so many, a snapshot is not empty by chance
_MOST_SHIFT = 0.5  # Gyr, between the ages that simulations give today
_REMEDY = "set subhalo_table.snapshots to"


class Schedule(NamedTuple):
    lookback: Floats  # of the common snapshots, oldest first
    start: Floats  # each row's own lookback time
    stop: Floats  # and that of its host's next snapshot
    rows_per_snapshot: float
    changed: bool  # from one list of all the table's times


def schedule(
    tree: Integers,
    time: Floats,
    labels: list[str],
    today: float | None,
    kind: str | None,
    origin: str,
) -> Schedule:
    """`time` runs forwards. With no `today`, the latest snapshot is today.

    A host with no rows at another's time either has no snapshot then, or had no subhalo to list.
    `kind` says which, or else its rows must.
    """
    index, times = pd.factorize(time, sort=True)
    _refuse_scattered(times, len(time), origin)
    cell, cells = pd.factorize(tree * len(times) + index, sort=True)
    cell_tree, cell_time = np.divmod(cells, len(times))
    merged = _merged(times, np.diff(times[cell_time])[np.diff(cell_tree) == 0])
    every = np.unique(merged)
    if len(every) < 2:
        raise InputError(f"{origin}: there is one snapshot. Give them over the stream's life.")
    bounds = np.flatnonzero(np.diff(cell_tree)) + 1
    hosts = np.split(merged[cell_time], bounds)
    counts = np.split(np.bincount(cell), bounds)
    own = [
        len(mine) < len(every) and (kind == "own" or (not kind and _has_own(mine, rows, every)))
        for mine, rows in zip(hosts, counts, strict=True)
    ]
    if not kind:
        _say_what_was_assumed(hosts, own, every, labels, origin)
    latest = max(hosts, key=lambda mine: (mine[-1], len(mine)))
    starts, stops, lists = [], [], []
    for mine, is_own, label in zip(hosts, own, labels, strict=True):
        listed = mine if is_own else every
        now = _today_of(listed, latest) if today is None else today
        _refuse_early_end(listed, now, f"{origin}, host {label}" if is_own else origin)
        lists.append(now - listed)
        starts.append(now - mine)
        stops.append(np.append(now - listed, END)[np.searchsorted(listed, mine) + 1])
    changed = any(own) or len(every) < len(times)
    return Schedule(
        _common(lists),
        np.concatenate(starts)[cell],
        np.concatenate(stops)[cell],
        len(time) / sum(map(len, lists)),
        changed,
    )


def _refuse_scattered(times: Floats, rows: int, origin: str) -> None:
    if rows >= 100 and len(times) > 0.9 * rows:
        least, usual = np.percentile(np.diff(times), [5, 50])
        if least < 0.2 * usual:
            raise InputError(
                f"{origin}, column time: nearly every row has its own. Give all the subhalos of a "
                "host at each of its snapshots."
            )


def _merged(times: Floats, steps: Floats) -> Floats:
    """Times that differ only by rounding become the latest of them."""
    tolerance = min(0.01 * np.median(steps), 0.3 * steps.min()) if len(steps) else 0.0
    merged = times.tolist()
    for k in range(len(merged) - 2, -1, -1):
        if merged[k + 1] - merged[k] <= tolerance:
            merged[k] = merged[k + 1]
    return np.array(merged)


def _has_own(mine: Floats, rows: Integers, every: Floats) -> bool:
    steps = np.diff(np.concatenate([[-1], np.searchsorted(every, mine), [len(every)]]))
    beside_a_hole = (steps[:-1] > 1) | (steps[1:] > 1)
    if np.median(rows[beside_a_hole]) >= _CROWDED:
        return True
    return _is_regular(mine) and bool(np.mean(steps[1:-1] > 1) > 0.5)


def _is_regular(times: Floats) -> bool:
    steps = np.diff(times)
    return len(steps) >= 3 and bool(np.all(np.abs(np.log(steps[1:] / steps[:-1])) < 0.25))


def _say_what_was_assumed(
    hosts: list[Floats], own: list[bool], every: Floats, labels: list[str], origin: str
) -> None:
    fullest = max(hosts, key=len)
    short = [k for k, mine in enumerate(hosts) if len(mine) < len(every)]
    if empty := [k for k in short if not own[k]]:
        warn(
            f"{origin}: host {labels[empty[0]]} has no rows at {len(every) - len(hosts[empty[0]])} "
            f"of the {len(every)} times, and is taken to have had no subhalos then. If so, "
            f'{_REMEDY} "shared". If hosts have snapshots of their own, set it to "own".'
        )
    for k in short:
        if (
            own[k]
            and not _is_regular(hosts[k])
            and np.isin(hosts[k], fullest).all()
            and len(hosts[k]) < len(fullest)
        ):
            warn(
                f"{origin}: host {labels[k]} lacks some of the others' snapshots, and its subhalos "
                f'are carried on over them. If it had none then, {_REMEDY} "shared".'
            )
            return


def _today_of(listed: Floats, latest: Floats) -> float:
    """A simulation ends today, by its own cosmology, unless it only lacks its last snapshots."""
    is_cut = latest[-1] - listed[-1] > _MOST_SHIFT or listed[-1] in latest
    return float(latest[-1] if is_cut else listed[-1])


def _refuse_early_end(listed: Floats, today: float, where: str) -> None:
    if today - listed[-1] > 1.5 * np.diff(listed).max(initial=0.0):
        raise InputError(
            f"{where}: the last snapshot is {today - listed[-1]:.3g} Gyr before today. Add the "
            f'later ones, or if they have no subhalos {_REMEDY} "shared".'
        )


def _common(lists: list[Floats]) -> Floats:
    """Every host's times, or if those are too many the finest host's, as far back as all reach."""
    finest = max(lists, key=len)
    if all(np.array_equal(one, finest) for one in lists):
        return finest
    common = np.unique(np.concatenate(lists).round(9))
    reach = min(one[0] for one in lists).round(9)
    if len(common) > max(4 * len(finest), 500):
        common = np.unique(np.append(finest.round(9), reach))
    return common[common <= reach][::-1]
