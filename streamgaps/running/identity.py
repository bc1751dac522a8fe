"""All that must be the same for two runs' sums to be added, as plain JSON."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel

UNUSED = "(not used)"  # in place of a setting that cannot change this run's sums
_DEFAULTS = "(at their defaults)"


def identity_of(settings: BaseModel, unused: Iterable[str] = ()) -> dict[str, Any]:
    """The settings, with a note in each section of those that are at their defaults.

    So a checkpoint from before a setting existed still resumes, if that setting is left alone.
    """
    return _noted(settings, settings.model_dump(mode="json")) | dict.fromkeys(unused, UNUSED)


def _noted(value: Any, dumped: Any) -> Any:
    if isinstance(value, tuple | list) and isinstance(dumped, list):
        return [_noted(*pair) for pair in zip(value, dumped, strict=True)]
    if not (isinstance(value, BaseModel) and isinstance(dumped, dict)):
        return dumped
    defaults = [
        name
        for name, field in type(value).model_fields.items()
        if getattr(value, name) == field.get_default(call_default_factory=True)
    ]
    entries = {name: _noted(getattr(value, name), entry) for name, entry in dumped.items()}
    return entries | {_DEFAULTS: defaults}


def differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """
    >>> list(differences({"seed": 0, "slope": 1}, {"seed": 1, "slope": UNUSED}))
    ['seed was 0, and is now 1']
    """
    if UNUSED in (old, new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            holder = new if name not in old else old if name not in new else {}
            if name != _DEFAULTS and name not in holder.get(_DEFAULTS, ()):
                yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif _alike_lists(old, new):
        for index, pair in enumerate(zip(old, new, strict=True), 1):
            yield from differences(*pair, f"{key}[{index}]")
    elif old != new:
        before, after = (
            "not set" if value is None else json.dumps(value)[:80] for value in (old, new)
        )
        yield f"{key} was {before}, and is now {after}"


def _alike_lists(old: Any, new: Any) -> bool:
    """Lists of sections, which are compared one by one."""
    if not (isinstance(old, list) and isinstance(new, list) and len(old) == len(new)):
        return False
    return all(isinstance(entry, dict) for entry in old + new)
