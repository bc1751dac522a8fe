"""The revision of each part of the physics, which every result, store and checkpoint records.

Sums from different revisions of a part are never added. To change what a part gives for the same
settings, add a `Change` to it here. Only the runs that use that part are then refused a resume.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

Revisions = dict[str, int]


class Change(NamedTuple):
    before: str  # one sentence on what the revision before it did
    fault: bool  # that was wrong, so whatever it made is opened with a warning


# A part starts at revision 1, and each change raises it by one.
CHANGES: dict[str, tuple[Change, ...]] = {
    "ring": (),
    "stars": (),
    "erkal16": (),
    "semi-analytic": (
        Change(
            "It heated subhalos too much after a deep pericentre, which about halves the counts.",
            fault=True,
        ),
    ),
    "warm": (
        Change(
            "By default it read Lovell's fit for subhalos at the infall mass, which leaves too "
            'many. `fit = "subhalo"` gives that.',
            fault=True,
        ),
    ),
    "fuzzy": (),
    "self-interacting": (),
}


def current(*parts: str) -> dict[str, int]:
    """
    >>> current("ring", "semi-analytic")
    {'ring': 1, 'semi-analytic': 2}
    """
    return {part: 1 + len(CHANGES.get(part, ())) for part in parts}


def unrecorded(identity: Any) -> dict[str, int]:
    """The revision of a population from before revisions were recorded, by its identity.

    A store's identity is a list that starts with that of its source.

    >>> unrecorded([{"semi-analytic": {}, "seed": 0}, "digest"]), unrecorded({"galacticus": []})
    ({'semi-analytic': 1}, {})
    """
    while isinstance(identity, list) and identity:
        identity = identity[0]
    names = identity if isinstance(identity, dict) else [identity]
    return {part: 1 for part in ("semi-analytic", "erkal16") if part in names}


def clashes(saved: Revisions, now: Revisions) -> list[str]:
    """Why sums of the revisions `saved` cannot be added to those of `now`."""
    lines = []
    for part, revision in now.items():
        if (old := saved.get(part, 1)) != revision:
            changes = CHANGES.get(part, ())[old - 1 : revision - 1]
            reasons = "".join(f" {change.before}" for change in changes)
            lines.append(f"{part} was at revision {old}, and is now at {revision}.{reasons}")
    return lines


def cautions(attributes: Mapping[str, Any]) -> list[str]:
    """What to know before trusting the results or the store that has these attributes."""
    lines = [
        f"This rests on revision {revision} of the {part} physics, which had a fault. "
        f"{change.before} Make it again with this release."
        for part, revision in recorded(attributes, "revisions").items()
        for change in CHANGES.get(part, ())[revision - 1 :]
        if change.fault
    ]
    faults = recorded(attributes, "faults")
    return lines + [f"{what.rstrip('.')} ({count:,.0f} in all)." for what, count in faults.items()]


def recorded(attributes: Mapping[str, Any], name: str) -> dict[str, Any]:
    """`revisions` or `faults`. Results hold them as JSON text, which NetCDF can hold too."""
    value = attributes.get(name, {})
    return dict(json.loads(value) if isinstance(value, str) else value)
