"""From parsed flags to a recipe and its overrides."""

import argparse
import re
import tomllib
from typing import Any

from streamgaps.cli.commands.flags import RECIPE_FLAGS
from streamgaps.errors import InputError

_UNITS = ("keV", "eV", "cm2/g")


def recipe_and_overrides(options: argparse.Namespace) -> tuple[str | None, dict[str, Any]]:
    recipe = options.recipe
    overrides: dict[str, Any] = {}
    for key, value in map(_assignment, options.set):
        section, _, name = key.replace("-", "_").rpartition(".")
        holder = overrides.setdefault(section, {}) if section else overrides
        if not isinstance(holder, dict):
            raise InputError(f"--set {key}: {section} is also set as a whole. Keep one of the two.")
        holder[name] = value
    for key in RECIPE_FLAGS:
        value = getattr(options, key, None)
        if isinstance(value, list):
            # A flag that takes several values also takes a recipe that follows it.
            if recipe is None and len(value) > 1 and value[-1].endswith(".toml"):
                *value, recipe = value
            if key != "population":
                value = items(value, key)
        if value is not None:
            overrides[key] = value
    return recipe, overrides


def items(words: list[str], key: str) -> list[str]:
    """Split `a,b`, and join what was typed without quotes, as in `Pal 5` or `warm 3 keV`."""
    found: list[str] = []
    for word in words:
        for part in filter(None, word.split(",")):
            number = part[0].isdecimal() or part[0] == "."
            if key == "dark_matter" and found and ".py:" not in part and (number or part in _UNITS):
                kind = re.split(r"[:= ](?=[\d.])", found[-1])[0]
                if number and found[-1] != kind:  # as in warm:2,3,5
                    found.append(f"{kind} {part}")
                else:
                    found[-1] += f" {part}"
            elif key == "streams" and found and word.isdecimal():
                found[-1] += f" {word}"
            else:
                found.append(part)
    return found


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, as in model.kick_cut=0.2.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
