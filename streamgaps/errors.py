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
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    hints = [f"Did you mean {by_folded[nearest[0]]!r}?"] if nearest else []
    if len(by_folded) <= 25:
        hints.append(f"Choose from: {', '.join(by_folded.values())}.")
    return " ".join(hints)
