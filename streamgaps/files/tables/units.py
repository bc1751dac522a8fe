"""Units as tables spell them: in any letter case, in LaTeX, with factors of h, or as logarithms."""

import functools
import re
import warnings
from typing import NamedTuple

ANY = "*"  # a number that is only used relative to others, so that any unit will do
_SPELLINGS = {
    "pc": ("parsec", "parsecs"),
    "kpc": ("kiloparsec", "kiloparsecs"),
    "Mpc": ("megaparsec", "megaparsecs"),
    "lyr": ("ly",),
    "km": (),
    "cm": (),
    "yr": ("yrs", "year", "years"),
    "kyr": (),
    "Myr": ("myrs",),
    "Gyr": ("gyrs",),
    "km/s": ("kms", "kmps"),
    "Msun": ("msol", "msolar", "solmass", "msuns"),
    "kg": (),
    "deg": ("degree", "degrees", "degs"),
    "arcmin": (),
    "arcsec": (),
    "mas": (),
    "mas/yr": ("masyr",),
    "rad": ("radian", "radians"),
}
_WORDS = {one.casefold(): unit for unit, others in _SPELLINGS.items() for one in (unit, *others)}
# These are too short to show, on their own, that a word is a unit.
_SLIGHT = {"s": "s", "sec": "s", "m": "m", "mag": "mag", "h": "h", "a": "a"}
_NONE = re.compile(
    r"[-–—.…\s]*|1|none|unitless|dimensionless|n/?a|index|text|str(ing)?|units?:?", re.I
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-")
_REWRITES = [
    (r"\\(mathrm|text|textrm|rm|mbox|si|unit|it)\b|[${}]", ""),
    (r"\\[,;:! ]|~|·|×|(?<=[\d ])x(?= ?10)|\\times|\\cdot|(?<!\*)\*(?!\*)", " "),
    (r"M\s*_?\s*(\\odot|\\?sun|☉|⊙)|solar mass(es)?", " Msun"),
    (r"\^?\\circ|°", "deg"),
    (r"\\", ""),
    (r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", r"^\g<0>"),
    (r"_", " "),
    (r"\bper\b", "/"),
    (r"\b10\s*(?:\^|\*\*|(?=[+-]))\(?([+-]?\d+)\)?", r" 1e\1 "),
    (r"(?<=\d)\s+1e", "e"),
    (r"(?<=\d)(?=[a-df-z])", " "),
    (r"\b(km|m|mas|kpc|pc) (s|yr|gyr|myr)\s*$", r"\1/\2"),  # from names such as speed_km_s
    (r"\b(km|mas)(s|yr)(?=\^?-1)", r"\1 \2"),
]
_PER_H = re.compile(r"/\s*(little)?h\b|\b(little)?h\s*(\^|\*\*)?\s*\(?-1\)?|\bhinv\b")
_COMOVING = re.compile(r"\bcomoving\b|\bc(?=[km]?pc\b)|(?<=pc)cm\b", re.I)
_PHYSICAL = re.compile(r"\b(physical|proper|peculiar)\b|\bp(?=[km]pc\b)", re.I)
_ROOT_A = re.compile(r"sqrt\s*\(?a\)?")
_LOGARITHM = re.compile(r"\s*(?:dex|log ?10|log|lg)\b\s*(.*)", re.I)


class Scale(NamedTuple):
    """Our value is (10 to the) cell × factor × h^h_power × a^a_power, at the scale factor a."""

    factor: float = 1.0
    logarithm: bool = False
    h_power: int = 0
    a_power: float | None = None  # None where the unit does not say


def is_no_unit(text: str) -> bool:
    return bool(_NONE.fullmatch(text.strip().strip("[]()")))


def with_logarithms(units: list[str]) -> list[str]:
    """In VizieR's tables, a unit in brackets among bare ones is that of a logarithm.

    >>> with_logarithms(["kpc", "[Msun]"]), with_logarithms(["[kpc]", "[Msun]"])
    (['kpc', 'dex(Msun)'], ['[kpc]', '[Msun]'])
    """
    if all(unit.startswith("[") or is_no_unit(unit) for unit in units):
        return units
    return [re.sub(r"^\[(.*\w.*)\]$", r"dex(\1)", unit) for unit in units]


@functools.lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether the text is plainly a unit, and nothing else.

    >>> [is_unit(text) for text in ("KM/S", "10^10 Msun/h", "(pc)", "M5", "50 pc", "in pc")]
    [True, True, True, False, False, False]
    """
    plain = _plain(text)[0]
    words = re.findall(r"[^\W\d]+", re.sub(r"\de[+-]?\d", "", plain).casefold())
    sure = any(word in _WORDS for word in words) or plain.replace(" ", "") == "m/s"
    is_amount = re.match(r"[+-]?[\d.]+\s", plain)
    return sure and not is_amount and all(word in _WORDS or word in _SLIGHT for word in words)


@functools.lru_cache(maxsize=4096)
def scale_of(given: str, wanted: str) -> Scale | None:
    """How to turn values in the unit `given` into `wanted`, if they are of one kind.

    >>> scale_of("$h^{-1}$ cMpc", "kpc"), scale_of("pc", "Gyr")
    (Scale(factor=1000.0, logarithm=False, h_power=-1, a_power=1.0), None)
    """
    if wanted == ANY:
        return Scale(logarithm=bool(_LOGARITHM.fullmatch(given)))
    if is_no_unit(given) or given.casefold() == wanted.casefold():
        return Scale()
    plain, scale = _plain(given)
    if not plain:
        return scale
    from astropy import units  # slow to import, and rarely needed

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", units.UnitsWarning)  # of style, such as two slashes
            return scale._replace(factor=float(units.Unit(plain).to(wanted)))
    except (ValueError, TypeError):
        return None


def _plain(text: str) -> tuple[str, Scale]:
    """The part that astropy can read, and what the rest says."""
    text = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", text.strip()).replace("−", "-")
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.I)
    if logarithm := _LOGARITHM.fullmatch(text):
        text = logarithm[1]
    text, per_h = _PER_H.subn(" ", text.translate(_SUPERSCRIPTS))
    a_power = None
    for mark, power in ((_PHYSICAL, 0.0), (_COMOVING, 1.0), (_ROOT_A, 0.5)):
        text, found = mark.subn("", text)
        a_power = power if found else a_power
    text = re.sub(r"[\[\],]|\(\s*\)", " ", text).strip()
    if text.count("(") != text.count(")") or re.fullmatch(r"\([^()]*\)", text):
        text = re.sub(r"[()]", " ", text).strip()
    spelled = _WORDS | _SLIGHT
    text = re.sub(r"[^\W\d]+", lambda word: spelled.get(word[0].casefold(), word[0]), text)
    return text, Scale(1.0, bool(logarithm), -per_h, a_power)
