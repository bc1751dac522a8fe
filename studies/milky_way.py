"""python -m studies.milky_way fills the tables of hosts and of masses in docs/populations.md."""

import warnings

import numpy as np

from streamgaps.phrases import with_error
from studies.hosts import MANY, PLAIN, counted
from studies.pages import fill, table

CASES = [("initial", 0.5), ("initial", 0.9), ("refilled", 0.9)]
HOSTS = {
    "`host_mass_range = [7e11, 2e12]`": {"host_mass_range": [7e11, 2e12]},
    "`lmc = true`": {"lmc": True},
}
CONVERGED = 0.05


def hosts() -> None:
    runs = {"default": counted(**MANY)}
    for name, changes in HOSTS.items():
        runs[name] = counted(trees=1920, profile="truncated", semi_analytic=changes)
    rows = []
    for name, run in runs.items():
        cells = (run.sel(profile="truncated", measure=m, threshold=t) for m, t in CASES)
        rows.append(
            [name, *(with_error(one["count"].item(), one["error"].item()) for one in cells)]
        )
    fill("populations.md", "hosts", table(["hosts", *(f"`{m}` at {t}" for m, t in CASES)], rows))


def masses() -> None:
    """The kick cut falls with the masses, so that it does not end the counts in their place."""
    light = {"minimum_mass": 1e3, "kick_cut": 0.03}
    # Plain trees and even draws, since the roulette spends little on the lightest subhalos.
    size = {"trees": 512, "rotations": 200, "seed": 2, "semi_analytic": PLAIN}
    run = counted(**size, profile=["truncated", "point"], model=light)
    run, rows = run.squeeze("stream"), []
    decades = np.log10(run["mass_decade"].values).round().astype(int)
    for profile in run["profile"].values:
        for measure in run["measure"].values:
            for threshold in (0.1, 0.5, 0.9):
                one = run.sel(profile=profile, measure=measure, threshold=threshold)
                shares = (one["count_by_mass"] / one["count"]).values
                errors = (one["count_by_mass_error"] / one["count"]).values
                cells = map(with_error, 100 * shares[:3], 100 * errors[:3])
                least = decades[np.argmax(shares.cumsum() > CONVERGED)]
                rows.append([f"`{profile}`", f"`{measure}`", f"{threshold}", *cells, f"1e{least}"])
    bins = (f"1e{decade}–1e{decade + 1}" for decade in decades[:3])
    header = ["profile", "measure", "threshold", *bins, "converged at"]
    fill("populations.md", "masses", table(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    hosts()
    masses()
