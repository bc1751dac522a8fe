"""One colour for each profile, everywhere: Okabe & Ito's colour-blind-safe set."""

import itertools
from collections.abc import Iterable

_BY_PROFILE = {
    "point": "#000000",
    "plummer": "#E69F00",
    "shell": "#CC79A7",
    "constant": "#009E73",
    "nfw": "#56B4E9",
    "truncated": "#0072B2",
}
_SPARE = ("#D55E00", "#999999", "#F0E442")


def profile_colours(profiles: Iterable[str]) -> dict[str, str]:
    colours: dict[str, str] = {}
    for name in profiles:
        others = len(colours.keys() - _BY_PROFILE.keys())
        colours[name] = _BY_PROFILE.get(name, _SPARE[others % len(_SPARE)])
    return colours


def model_colours(count: int) -> list[str]:
    """For so many models of dark matter, and then a grey for streams with no perturbers."""
    usual = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
    return [*(usual[k % len(usual)] for k in range(count)), "#8a8a8a"]


_BY_CAUSE = {
    "none": "#8a8a8a",
    "subhalos": "#0072B2",
    "bar": "#D55E00",
    "spirals": "#E69F00",
    "clouds": "#009E73",
    "clusters": "#CC79A7",
    "dwarfs": "#56B4E9",
    "lmc": "#C8BC20",
    "all but subhalos": "#000000",
    "all together": "#c4c9cf",
}


def cause_colours(causes: Iterable[str]) -> dict[str, str]:
    spare = itertools.cycle(("#882255", "#332288", "#44AA99"))
    return {cause: _BY_CAUSE.get(cause) or next(spare) for cause in causes}
