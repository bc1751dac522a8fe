"""LaTeX tables as journals have them: tabular, longtable and deluxetable."""

import re
import unicodedata

from streamgaps.files.tables.grids import Row

_KINDS = r"(?:tabular[x*]?|longtable|(?:split)?deluxetable\*?|array)"
IS_LATEX = re.compile(rf"^[^%#\n]*\\(begin\{{{_KINDS}\}}|startdata)", re.M)
_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
_ACCENTS = {'"': "\u0308", "'": "\u0301", "`": "\u0300", "^": "\u0302", "~": "\u0303"}
_DROPPED = re.compile(
    rf"\\begin\{{{_KINDS}\}}(\[\w*\]|{_GROUP})*|\\(begin|end)\{{[\w*]+\}}(\[[\w!]*\])?"
    rf"|\\((table)?caption|label|table(notemark|notetext|comments|width|typesize|num|refs|columns)"
    rf"|footnote(mark)?|tnote|cline|cmidrule(\(\w+\))?|noalign|cutinhead|sidehead|[hv]space|phantom)"
    rf"(?![a-z])(\[[^\]]*\]|{_GROUP})*"
    r"|\\(hline|tableline|(top|mid|bottom)rule|addlinespace|end(first)?head|end(last)?foot|centering"
    r"|colnumbers|tablehead|phn|phs|phd)(?![a-z])"
)
_CELL_REWRITES = [
    (r"\\(nodata|[lc]?dots)\b", "..."),
    (r"\\pm(?![a-z])", "±"),
    (
        r"(?<=\d)\s*\$?\s*(\^\{?[+-][\d.]+\}?\s*_\{?[+-][\d.]+\}?|_\{?[+-][\d.]+\}?\s*\^\{?[+-][\d.]+\}?)",
        "",
    ),
    (r"\$?\^\{?(\\(rm|mathrm)\s*)?\{?([a-z*]|\\dagger|\\ast)\}?\}?\$", "$"),  # a footnote's mark
    (r"\\(colhead|dcolhead|text[a-z]*|math[a-z]+|rm|bf|it|emph|mbox|num)(?![a-z])", ""),
    (r"\\gamma\b", "gamma"),
    (r"\\[,;: ]|~", " "),
    (r"(?<!\\)[${}]", ""),
    (r"\\([_&%#$])", r"\1"),
    (r"^\s*-\s+(?=\d)", "-"),
    (r"\s+", " "),
]


def latex_tables(text: str) -> list[list[Row]]:
    """The rows of each table in a document, numbered by their lines."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    found = re.finditer(rf"\\begin\{{({_KINDS})\}}.*?(\\enddata|\\end\{{\1\}})", text, re.S)
    spans = [one.span() for one in found] or [(0, len(text))]
    return [_rows(text[start:stop], text.count("\n", 0, start) + 1) for start, stop in spans]


def _rows(text: str, line: int) -> list[Row]:
    text = _DROPPED.sub(lambda dropped: "\n" * dropped[0].count("\n"), text)
    text = re.sub(
        rf"\\multicolumn\{{(\d+)\}}{_GROUP}{_GROUP}",
        lambda wide: wide[3] + "&" * (int(wide[1]) - 1),
        text,
    )
    rows = []
    for row in re.split(r"\\\\(?:\[[\d.-]+[a-z]+\])?|\\(?:startdata|enddata|tabularnewline)", text):
        start = line + row.count("\n", 0, len(row) - len(row.lstrip()))
        rows.append((start, [_cell(cell) for cell in re.split(r"(?<!\\)&", row)]))
        line += row.count("\n")
    return rows


def _cell(text: str) -> str:
    text = re.sub(r"\\([\"'`^~])\{?(\w)\}?", lambda one: one[2] + _ACCENTS[one[1]], text)
    for pattern, replacement in _CELL_REWRITES:
        text = re.sub(pattern, replacement, text)
    return unicodedata.normalize("NFC", text.strip())
