"""Which of a table's headings are ours, and which only look like ours."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from streamgaps.errors import InputError, suggestion, warn
from streamgaps.files.tables.numbers import FULL_WIDTH
from streamgaps.files.tables.units import is_unit, scale_of

_BRACKETS = re.compile(r"(.+?)\s*[\[(]\s*(.*?)\s*[\])]")
_BEFORE_A_UNIT = re.compile(r"[\s_,/]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z])")
_LOG10 = re.compile(r"log_?10[\s_]*(?:\((.*)\)|(.*))", re.I)
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+\d*(?![a-z])|\d+")
# A heading with one of these words tells about a column, and is not that column.
_ABOUT = re.compile(
    r"e|em|ep|err(or)?s?|unc(ertainty)?|sig(ma)?|std|corr|cov|lo(w|wer)?|hi(gh)?|up(per)?|plus|"
    r"minus|basis|source|ref(erence)?s?|flags?|notes?|comments?|estimated|units?"
)
_CHOSEN, _OWN, _ALIAS, _WITH_SUFFIX = range(4)


class Column(NamedTuple):
    unit: str | None  # None for text, and "*" for a number in any unit
    required: bool = True
    aliases: tuple[str, ...] = ()
    blanks: bool = False  # a required column may have empty cells
    resembles: tuple[str, ...] = ()  # words that may mean it, and are too loose to be read as it
    stand_ins: tuple[str, ...] = ()  # columns with any of which it is not missed
    needs: tuple[str, ...] = ()  # columns without any of which it is passed over
    cosmological: bool = False  # its unit may have h or be comoving, which the caller applies
    knows: Callable[[str], object] | None = None  # tells "Pal 5" from "Pal" and a number


class Match(NamedTuple):
    rank: int
    name: str
    unit: str  # as the heading states it
    logarithm: bool = False


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def trimmed(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell))
    return cell.replace("\u00a0", " ").strip()


class Wanted:
    """The columns to be read. `names` gives the table's own heading for any of them."""

    def __init__(self, columns: Mapping[str, Column], names: Mapping[str, str]) -> None:
        self.columns, self._names = columns, names
        free = {name: column for name, column in columns.items() if name not in names}
        self._keys = {
            key(alias): (_ALIAS, name) for name, column in free.items() for alias in column.aliases
        } | {key(name): (_OWN, name) for name in free}
        self._keys = {key(heading): (_ALIAS, name) for name, heading in names.items()} | self._keys
        self._exact = {heading: (_CHOSEN, name) for name, heading in names.items()}
        self._matches: dict[str, Match | None] = {}

    def match(self, heading: str) -> Match | None:
        if heading not in self._matches:
            plain = trimmed(heading.translate(FULL_WIDTH))
            self._matches[heading] = next(self._readings(plain), None) if len(plain) < 99 else None
        return self._matches[heading]

    def column(self, heading: str) -> Column | None:
        match = self.match(heading)
        return self.columns[match.name] if match else None

    def score(self, cells: Sequence[str]) -> tuple[int, int]:
        """How many of the required columns, and of all, these cells would name as a header."""
        names = {match.name for cell in cells if (match := self.match(cell))}
        return sum(self.columns[name].required for name in names), len(names)

    def places(self, header: Sequence[str], origin: str, ignore: Collection[str]) -> dict[str, int]:
        """Where each column is. Refuses a header that lacks one, or may have misspelt one."""
        found = sorted(
            (match.rank, place, match.name)
            for place, heading in enumerate(header)
            if (match := self.match(heading))
        )
        present = {name for _, _, name in found}
        active = [
            name
            for name, column in self.columns.items()
            if not column.needs or present & set(column.needs) or name in self._names
        ]
        found = [one for one in found if one[2] in active]
        places: dict[str, int] = {}
        ranks: dict[str, int] = {}
        for rank, place, name in found:
            if name not in places:
                places[name], ranks[name] = place, rank
                continue
            both = f"{origin}: {header[places[name]]!r} and {header[place]!r} both give {name}."
            if header[place] in ignore:
                continue
            if rank == ranks[name] or ranks[name] > _OWN:
                raise InputError(f"{both} Keep one.")
            if ranks[name] != _CHOSEN:
                warn(f"{both} Only {header[places[name]]!r} is read.")
        spare = [one for one in header if one and not self.match(one)]
        absent = [
            name
            for name in active
            if not any(one in places for one in (name, *self.columns[name].stand_ins))
        ]
        self._require(places, absent, spare, origin)
        self._challenge(absent, [one for one in spare if one not in ignore], origin)
        return places

    def _readings(self, heading: str, logarithm: bool = False) -> Iterator[Match]:
        brackets = _BRACKETS.fullmatch(heading)
        for name, unit in [*([brackets.groups()] if brackets else []), (heading, "")]:
            if known := self._exact.get(name) or self._keys.get(key(name)):
                rank = _CHOSEN if heading in self._exact else known[0]
                yield Match(_WITH_SUFFIX if logarithm else rank, known[1], unit, logarithm)
        for split in _BEFORE_A_UNIT.finditer(heading):
            known, unit = self._keys.get(key(heading[: split.start()])), heading[split.end() :]
            unit = re.sub(r"_h$", "/h", unit)
            if known and is_unit(unit) and scale_of(unit, self.columns[known[1]].unit or ""):
                yield Match(_WITH_SUFFIX, known[1], unit, logarithm)
        if not logarithm and (inside := _LOG10.fullmatch(heading)):
            yield from self._readings(inside[1] or inside[2], logarithm=True)

    def _require(
        self, places: Mapping[str, int], absent: list[str], spare: list[str], origin: str
    ) -> None:
        for name, heading in self._names.items():
            if name not in places:
                raise InputError(
                    f"{origin}: there is no column {heading!r}, which was named as {name}. "
                    + (suggestion(heading, spare) or "Check its spelling.")
                )
        required = [name for name, column in self.columns.items() if column.required]
        if absent := [name for name in required if name in absent]:
            alike = [one for name in absent for one in spare if self._likeness(one, name)]
            nearest = suggestion(absent[0], spare).partition("Choose")[0]
            hint = f"Is it {alike[0]!r}? " if alike else nearest.replace("Did you mean", "Is it")
            others = () if alike else self.columns[absent[0]].stand_ins
            choice = (
                f" In place of {absent[0]} it may have {' or '.join(others)}." if others else ""
            )
            raise InputError(
                f"{origin}: there is no column {', '.join(absent)}. {hint}The header must name "
                f"{', '.join(required)}.{choice}"
            )

    def _challenge(self, absent: list[str], spare: list[str], origin: str) -> None:
        misspelt = []
        for heading in spare:
            likeness, name = max(
                ((self._likeness(heading, one), one) for one in absent),
                key=lambda pair: pair[0],
                default=(0, ""),
            )
            if likeness == 2:
                misspelt.append(f"{heading!r} looks like a misspelling of {name}")
            elif likeness:
                warn(
                    f"{origin}: the column {heading!r} is not read. If it gives {name}, rename it "
                    f"{name!r}."
                )
        if misspelt:
            raise InputError(
                f"{origin}: the column {', and '.join(misspelt)}. Correct it, or if it is "
                "something else, give it a name less like ours."
            )

    def _likeness(self, heading: str, name: str) -> int:
        """2 for a misspelling of the column's name, 1 for a near name, and otherwise 0."""
        column, brackets = self.columns[name], _BRACKETS.fullmatch(heading)
        stem = brackets[1] if brackets else heading
        words = [word.casefold() for word in _WORD.findall(stem)]
        words = [word for k, word in enumerate(words) if not (k and is_unit(word))]
        whole = "".join(words)
        if whole in map(key, column.resembles):
            return 1
        if any(_ABOUT.fullmatch(word) for word in words):
            return 0
        likeness = 0
        runs = {"".join(words[a:b]) for b in range(len(words) + 1) for a in range(b)}
        for ours in map(key, (name, *column.aliases)):
            if len(ours) < 4 or re.findall(r"\d+", ours) != re.findall(r"\d+", whole):
                continue
            if len(whole) >= 4 and _slips(whole, ours) <= 1 + (len(ours) >= 9):
                # A last letter on its own, as in host_x and host_r, is no slip.
                if whole[0] == ours[0] and min(len(whole), len(ours)) >= 5 and len(words[-1]) > 1:
                    return 2
                likeness = 1
            elif (len(whole) >= 4 and ours.startswith(whole)) or whole == f"log{ours}":
                likeness = 1
        return likeness or int(len(name) >= 3 and key(name) in runs)


def _slips(typed: str, meant: str) -> int:
    """The fewest letters to add, drop, change or swap.

    >>> _slips("backgrond", "background"), _slips("lenght", "length"), _slips("width", "weight")
    (1, 1, 3)
    """
    cost = [[a + b for b in range(len(meant) + 1)] for a in range(len(typed) + 1)]
    for a, one in enumerate(typed, 1):
        for b, other in enumerate(meant, 1):
            cost[a][b] = 1 + min(
                cost[a - 1][b], cost[a][b - 1], cost[a - 1][b - 1] - (one == other)
            )
            if a > 1 and b > 1 and one == meant[b - 2] and other == typed[a - 2]:
                cost[a][b] = min(cost[a][b], cost[a - 2][b - 2] + 1)
    return cost[-1][-1]
