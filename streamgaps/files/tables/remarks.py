"""Units that a table states in its comments or its title."""

import re
from collections.abc import Iterable, Iterator

from streamgaps.errors import InputError, warn
from streamgaps.files.tables.headings import Column
from streamgaps.files.tables.units import Scale, is_no_unit, is_unit, scale_of

_CLAUSE_END = re.compile(r"[,;\])]|\.(?:\s|$)|\band\b")
_LIST = re.compile(r"(all )?units?\b", re.I)
_MULTIPLE = re.compile(r"1(\.0*)?e\+?\d+|10\^\S+", re.I)
# After any other word, a name is another quantity's: "host mass", "half-light radius".
_OPENING = r"(?:^|[,;:./(]|\b(?:and|all|the|with|stream|subhalo)\s)\s*"
_EXPLANATION = r"(?:(?::|-+\s)(?:(?!\band\b)[\w -])*?)?"
_IN = r"(?:(?:is|are|given)\s+)*\bin\s+(?:units of\s+)?"
_JOINT = rf"\s*(?:(?P<sure>{_EXPLANATION}(?:{_IN}|[\[(]))|[:=\s])"
_MOST_WORDS = 5  # of one unit


class Remarks:
    def __init__(self, comments: Iterable[str], origin: str) -> None:
        self._origin = origin
        distinct = dict.fromkeys(line for line in comments if not line.startswith("tree "))
        self._lines = [line for line in list(distinct)[:1000] if any(map(is_unit, _words(line)))]

    def unit(self, name: str, column: Column, others: Iterable[str]) -> str:
        """The unit that they give a column, by its name or as the only one of its kind in a list.

        `others` are the headings of the other columns, whose units are not this one's.
        """
        if not (self._lines and (wanted := column.unit)):
            return ""
        stated = self._named([name, *column.aliases, *column.resembles], wanted)
        if not stated:
            theirs = self._named(others, wanted)
            loose = [
                (line, unit)
                for line in self._lines
                for unit in _units(line)
                if scale_of(unit, wanted) and unit not in theirs
            ]
            stated = list(dict.fromkeys(unit for line, unit in loose if _LIST.match(line)))
            for line, unit in () if stated else loose:
                self._question(line, unit, name, wanted)
        if len({scale_of(unit, wanted) for unit in stated}) > 1:
            raise InputError(
                f"{self._origin}: its comments give {' and '.join(stated)}, and either could be "
                f"the unit of {name}. State it in the header, as in `{name} [{wanted}]`."
            )
        return stated[0] if stated else ""

    def _question(self, line: str, unit: str, name: str, wanted: str) -> None:
        if scale_of(unit, wanted) == Scale():
            return
        if all(is_unit(one) or is_no_unit(one) or _MULTIPLE.fullmatch(one) for one in _words(line)):
            raise InputError(
                f"{self._origin}: the units {line.strip()!r} cannot be matched to the columns. "
                "Give one for each, with - for none."
            )
        warn(
            f"{self._origin}: a comment speaks of {unit}, and {name} is read in {wanted}. If that "
            f"is wrong, head it `{name} [{unit}]`."
        )

    def _named(self, names: Iterable[str], wanted: str) -> list[str]:
        """As in `length in pc`, `x, y, z: Mpc/h` or `Mvir: halo mass (Msun/h)`."""
        word = "|".join(re.escape(name).replace("_", "[_ ]") for name in names)
        listed = r"(?:(?:\s*[,/]\s*|\s+and\s+)\w+)*"
        mention = re.compile(
            rf"{_OPENING}(?:{word})(?:e?s)?\b(?={listed}{_JOINT}(?P<rest>.*))", re.I
        )
        found: dict[str, None] = {}
        for match in (one for line in self._lines for one in mention.finditer(line)):
            words = _CLAUSE_END.split(match["rest"].replace("(comoving)", "comoving"))[0].split()
            runs = (" ".join(words[:count]) for count in range(_MOST_WORDS, 0, -1))
            unit = next(filter(is_unit, runs), "")
            # "mass = 1e7 Msun" is more likely an amount.
            if unit and scale_of(unit, wanted) and (match["sure"] or not unit[0].isdigit()):
                found[unit] = None
        return list(found)


def _words(line: str) -> list[str]:
    """With each quotient as one word."""
    line = re.sub(r"\s*/\s*", "/", re.sub(r"\.(\s|$)", " ", line))
    return re.findall(r"[^\s,;:=|()\[\]]+", line)


def _units(line: str) -> Iterator[str]:
    """The units that a line mentions, other than those of amounts such as 50 pc."""
    words = ["", "", *_words(line), ""]
    for place, word in enumerate(words):
        if not (word and is_unit(word)):
            continue
        before, earlier, after = words[place - 1], words[place - 2], words[place + 1]
        unit = f"{word} {after}" if after.endswith("-1") or after == "comoving" else word
        if before == "comoving" or before.endswith("h^-1"):
            yield f"{before} {unit}"
        elif _MULTIPLE.fullmatch(before):
            if place <= 4 or earlier in ("in", "of") or is_unit(earlier) or _LIST.match(line):
                yield f"{before} {unit}"
        elif not re.fullmatch(r"[<>~]?[\d.]+(e\S+)?", before):
            yield unit
