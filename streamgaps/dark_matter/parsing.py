"""Models as people write them: "warm 3 keV", `fuzzy:1e-21`, a table, or an object of their own."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from streamgaps.dark_matter.base import DarkMatter
from streamgaps.dark_matter.fits import Fit, Fuzzy, SelfInteracting, Warm
from streamgaps.dark_matter.plugins import Plugin, names_a_file, own
from streamgaps.errors import InputError, suggestion
from streamgaps.files.settings import Settings, Time, in_unit, one_or_many

_some = Field(min_length=1)
_WRITTEN = re.compile(r"([a-z][a-z_ -]*?)\s*(?:[:= ]\s*([-+.\d].*?))?", re.IGNORECASE)
_ALIASES = {"cdm": "cold", "wdm": "warm", "fdm": "fuzzy", "sidm": "self-interacting"}


class _Suppression(Settings):
    structure: bool = True
    by: Literal["infall", "bound"] = "infall"


class _Warm(_Suppression):
    fit: Literal["isolated", "subhalo"] | None = None
    mass: Annotated[
        tuple[Annotated[float, in_unit("keV"), Field(ge=0.1, le=1e12)], ...], one_or_many, _some
    ]


class _Fuzzy(_Suppression):
    mass: Annotated[
        tuple[Annotated[float, in_unit("eV"), Field(ge=1e-24)], ...], one_or_many, _some
    ]


class _SelfInteracting(Settings):
    cross_section: Annotated[
        tuple[Annotated[float, in_unit("cm2/g"), Field(gt=0, le=1e6)], ...], one_or_many, _some
    ]
    formed: Annotated[Time, Field(le=14)] = SelfInteracting.formed


_KINDS: dict[str, tuple[type[Fit], type[Settings], str, str]] = {
    "warm": (Warm, _Warm, "mass", "3"),
    "fuzzy": (Fuzzy, _Fuzzy, "mass", "1e-21"),
    "self-interacting": (SelfInteracting, _SelfInteracting, "cross_section", "30"),
}


def parse_models(given: Any) -> tuple[Plugin, ...]:
    models: dict[str, Plugin] = {}
    for entry in given if isinstance(given, list | tuple) else [given]:
        for model in _parse(entry):
            first = models.setdefault(model.name, model)
            if first.inner is not model.inner and not (first.built_in and model.built_in):
                raise ValueError(f"two models are called {model.name!r}. Rename one.")
    if not models:
        raise ValueError('there is no model. Add one, such as "cold".')
    return tuple(models.values())


def model_name(given: str, names: list[str]) -> str:
    """Which of `names` is meant, in any of the ways to write it."""
    by_folded = {name.casefold(): name for name in names}
    spelled = given.strip()
    if spelled.casefold() not in by_folded and not names_a_file(given):
        try:
            spelled = _parse(given)[0].name
        except ValueError:
            spelled = given
    if spelled.casefold() not in by_folded:
        raise InputError(f"the run has no dark matter {given!r}. {suggestion(given, names)}")
    return by_folded[spelled.casefold()]


def _parse(entry: Any) -> list[Plugin]:
    if isinstance(entry, Plugin):
        return [entry]
    if names_a_file(entry) or not isinstance(entry, str | Mapping):
        return own(entry, DarkMatter)
    if isinstance(entry, str):
        written = _WRITTEN.fullmatch(entry.strip())
        kind = _kind(written[1] if written else entry)
        key = _KINDS[kind][2] if kind in _KINDS else "value"
        table = {key: written[2].replace("²", "2")} if written and written[2] else {}
    else:
        if "model" not in entry:
            raise ValueError('a table needs a model, as in { model = "warm", mass = 3 }.')
        table = dict(entry)
        kind = _kind(str(table.pop("model")))
    if kind == "cold":
        if table:
            raise ValueError("cold has no parameter. Give the name alone.")
        return [Plugin(DarkMatter())]

    fit, settings, key, example = _KINDS[kind]
    if not table:
        raise ValueError(f"{kind} needs its {key} in {fit.unit}, as in {kind}:{example}.")
    try:
        options = settings.checked(table, kind).model_dump(exclude_none=True)
    except InputError as error:
        raise ValueError(str(error)) from None
    values = options.pop(key)
    if kind == "fuzzy" and max(values) > 1e-10:
        raise ValueError(f"fuzzy: mass is {max(values):g}. Give it in eV, as in fuzzy:{example}.")
    # Rounded to the digits of the name, so that one name is one model.
    return [
        Plugin(fit(value, **options), {"model": kind, key: value, **options})
        for value in (float(f"{value:g}") for value in values)
    ]


def _kind(word: str) -> str:
    kind = re.sub(r"[ _]", "-", word.strip().casefold())
    kind, known = _ALIASES.get(kind, kind), ["cold", *_KINDS]
    if kind not in known:
        raise ValueError(
            f"unknown dark matter {word!r}. {suggestion(word, known)} Write it as warm:3, or one "
            "of your own as FILE.py:NAME."
        )
    return kind
