"""Checked, frozen settings, whose errors read as advice."""

import numbers
import os
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import read_text
from streamgaps.files.whole_numbers import MOST, whole_number


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, values: Mapping[str, Any], origin: Callable[[str], str] | str = "") -> Self:
        """Validate `values`. `origin` says where they, or each top-level key, came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            lines = []
            for problem in _root_causes(error):
                key = str(problem["loc"][0]) if problem["loc"] else ""
                where = origin(key) if callable(origin) else origin
                lines.append(": ".join(filter(None, [where, _describe(cls, problem)])))
            raise InputError("\n".join(lines)) from None


def _root_causes(error: ValidationError) -> list[Mapping[str, Any]]:
    """A list whose items were refused is also reported as too short, which would only confuse."""
    problems: list[Mapping[str, Any]] = list(error.errors())
    return [problem for problem in problems if problem["type"] != "too_short"] or problems


def _describe(root: type[BaseModel], problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    field = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    field = field.lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {field!r}. {_key_hint(root, location)}"
    if problem["type"] == "missing":
        return f"{field} is missing. Add it."
    if problem["type"] == "too_short":
        return f"{field} has too few entries. Add some, or leave the key out."
    if problem["type"] == "value_error":
        return ": ".join(filter(None, [field, str(problem["ctx"]["error"])]))
    advice = problem["msg"].replace("Input should", "It should").split(", unable to")[0]
    return f"{field} is {problem['input']!r}. {advice}."


def _key_hint(root: type[BaseModel], location: tuple[str | int, ...]) -> str:
    model = root
    for part in location[:-1]:
        if isinstance(part, str):
            model = _section(model.model_fields[part].annotation) or model
    key = str(location[-1])
    if model is not root and key in root.model_fields:
        return "It belongs at the top of the file, above every [section]."
    for name, field in root.model_fields.items():
        section = _section(field.annotation)
        if section and key in section.model_fields:
            return f"It belongs under [{name}]."
    return suggestion(key, model.model_fields)


def _section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section, typing.get_args(annotation))), None)


def in_unit(unit: str) -> BeforeValidator:
    """Accept a bare number in `unit`, an astropy quantity, or text such as "9000 pc"."""

    def convert(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"{value} is not a number. Give a number.")
        if isinstance(value, str):
            try:
                return float(value)
            except ValueError:
                pass
        elif not hasattr(value, "unit"):
            return value
        from astropy import units  # slow to import, and rarely needed

        try:
            return float(units.Quantity(value).to_value(unit))
        except (ValueError, TypeError):
            wanted = f"a number in {unit}, or with a unit of that kind" if unit else "a number"
            raise ValueError(f"cannot read {str(value)!r}. Give {wanted}.") from None

    return BeforeValidator(convert)


def _as_list(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    return list(value) if getattr(value, "ndim", 0) else [value]


def _as_whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value} is not a number. Give a whole number.")
    if isinstance(value, numbers.Integral):
        return whole_number(int(value))
    return whole_number(value) if isinstance(value, str | float) else value


def one_of(kind: str, choices: Iterable[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name.strip().casefold() not in choices:
            raise ValueError(f"unknown {kind} {name!r}. {suggestion(name, choices)}")
        return name.strip().casefold()

    return AfterValidator(check)


one_or_many = BeforeValidator(_as_list)
some = Field(min_length=1)
Source = Annotated[str, BeforeValidator(lambda p: os.fspath(p) if isinstance(p, Path) else p)]
Whole = Annotated[int, BeforeValidator(_as_whole)]
Count = Annotated[Whole, Field(ge=1, le=MOST)]
Number = Annotated[float, in_unit("")]
Positive = Annotated[Number, Field(gt=0)]
Angle = Annotated[float, in_unit("deg"), Field(ge=0)]
Length = Annotated[float, in_unit("kpc"), Field(gt=0)]
Mass = Annotated[float, in_unit("Msun"), Field(gt=0)]
Speed = Annotated[float, in_unit("km/s"), Field(ge=0)]
Time = Annotated[float, in_unit("Gyr"), Field(gt=0)]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Save it again, with your settings in it.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in \"quotes\" and paths with backslashes in 'single quotes'."
        if any(mark in text for mark in "“”‘’\u00a0"):
            remedy = "Replace curly quotes and non-breaking spaces with plain ones."
        raise InputError(f"{path}: not valid TOML: {error}. {remedy}") from None
