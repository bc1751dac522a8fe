"""Units that a table states in its comments or its title."""

import re
from collections.abc import Iterable, Iterator

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.headings import Column
from streamgaps.files.tables.units import Scale, is_no_unit, is_unit, scale_of

_CLAUSE_END = re.compile(r"[,;]|\.(?:\s|$)|\band\b")
_MOST_WORDS = 5  # of one unit


class Remarks:
    def __init__(self, comments: Iterable[str], origin: str) -> None:
        self._origin = origin
        distinct = dict.fromkeys(line for line in comments if not line.startswith("tree "))
        self._lines = [line for line in list(distinct)[:1000] if any(_units(line))]

    def unit(self, name: str, column: Column, others: Iterable[str]) -> str:
        """The unit that they give a column, by its name or as the only one of its kind.

        `others` are the names of the other columns, whose units are not this one's.
        """
        wanted = column.unit or ""
        named = self._named([name, *column.aliases, *column.resembles], wanted)
        theirs = {unit for other in others for unit in self._named([other], wanted)}
        listed = {
            unit: line
            for line in self._lines
            if re.match(r"(all )?units?\b", line, re.I) or _is_all_units(line)
            for unit in _units(line)
            if wanted and scale_of(unit, wanted) and unit not in theirs
        }
        stated = named or listed
        if len({scale_of(unit, wanted) for unit in stated}) > 1:
            raise InputError(
                f"{self._origin}: its comments give {' and '.join(stated)}, and either could be "
                f"the unit of {name}. State it in the header, as in `{name} [{wanted}]`."
            )
        for line in self._lines if wanted and not stated else ():
            for unit in _units(line):
                if unit not in theirs and scale_of(unit, wanted) not in (None, Scale()):
                    warn(
                        f"{self._origin}: a comment speaks of {unit}, and {name} is read in "
                        f"{wanted}. If that is wrong, head it `{name} [{unit}]`."
                    )
        return next(iter(stated), "")

    def _named(self, names: list[str], wanted: str) -> dict[str, str]:
        """As in `length in pc`, `x, y, z: Mpc/h` or `Mvir: halo mass (Msun/h)`."""
        word = "|".join(re.escape(name).replace("_", "[_ ]") for name in names)
        mention = re.compile(
            rf"(?<![\w])(?:{word})(?:e?s)?\b(?:(?:\s*[,/]\s*|\s+and\s+)\w+)*"
            r"\s*(?:(?:(?:is|are)\s+)?(?:given\s+)?in\s+(?:units of\s+)?"
            r"|[:=](?:[\w ]*?[\[(])?|[\[(]|\s)\s*",
            re.I,
        )
        found = {}
        for line in self._lines:
            for match in mention.finditer(line):
                rest = re.split(r"[\])]", line[match.end() :].replace("(comoving)", "comoving"))[0]
                unit = _leading_unit(_CLAUSE_END.split(rest)[0].split())
                if unit and wanted and scale_of(unit, wanted):
                    found[unit] = line
        return found


def _leading_unit(words: list[str]) -> str:
    runs = (" ".join(words[:count]) for count in range(min(len(words), _MOST_WORDS), 0, -1))
    return next(filter(is_unit, runs), "")


def _units(line: str) -> Iterator[str]:
    """The units that a line mentions, other than those of amounts such as 50 pc."""
    words = re.split(r"[\s,;:=\[\]]+", re.sub(r"\.(\s|$)|[()]", " ", line))
    place = 0
    while place < len(words):
        stop = place + 1
        while stop < len(words) and re.match(
            r"/|\S*-1|comoving", words[stop] if words[stop - 1] != "/" else "/"
        ):
            stop += 1
        if re.fullmatch(r"1e\+?\d+|10\^\S+|comoving", words[place]) and stop < len(words):
            stop += 1
        unit = " ".join(words[place:stop])
        if is_unit(unit) and not (place and re.fullmatch(r"[\d.]+(e\S+)?", words[place - 1])):
            yield unit
        place = stop


def _is_all_units(line: str) -> bool:
    return all(is_unit(word) or is_no_unit(word) for word in re.split(r"[\s,;|]+", line))
