"""What we tell users when their input is wrong."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(Exception):
    """Something that the user can put right. The message says where, what, and how."""


class InputWarning(UserWarning):
    """The work goes on, but the user should know this before trusting it."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Point to the nearest choice, and list them all if they are few.

    >>> suggestion("plumer", ["point", "plummer"])
    "Did you mean 'plummer'? Choose from: point, plummer."
    """
    choices = list(dict.fromkeys(choices))
    by_folded = {_folded(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(_folded(word), by_folded, n=1, cutoff=0.5)
    hints = [f"Did you mean {by_folded[nearest[0]]!r}?"] if nearest else []
    if 0 < len(choices) <= 25:
        hints.append(f"Choose from: {', '.join(choices)}.")
    return " ".join(hints)


def _folded(word: str) -> str:
    return word.casefold().replace(" ", "")
