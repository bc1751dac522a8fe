"""From parsed flags to a recipe and its overrides."""

import argparse
import tomllib
from typing import Any

from streamgaps.cli.parser import RECIPE_FLAGS
from streamgaps.errors import InputError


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
                value = _items(value, key)
        if value is not None:
            overrides[key] = value
    return recipe, overrides


def _items(words: list[str], key: str) -> list[str]:
    """Split `a,b`, and join a stream's name that was typed without quotes, as in `Pal 5`."""
    items: list[str] = []
    for word in words:
        if key == "streams" and items and word.isdecimal():
            items[-1] += f" {word}"
        else:
            items += filter(None, word.split(","))
    return items


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, as in model.kick_cut=0.2.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
