"""Hold a model or a profile: check what it returns, name it, and carry it to the workers."""

import contextlib
import hashlib
import importlib.util
import pickle
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from streamgaps.dark_matter.base import DarkMatter, DensityProfile
from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import read_text
from streamgaps.physics.halos.profiles import INFALL_COLUMNS, Halos
from streamgaps.physics.numerics.units import Floats

_MODEL_COLUMNS = ("mass", "lookback", *INFALL_COLUMNS)
_REGISTRY = threading.Lock()  # cloudpickle's is global


class Plugin:
    """`spec` is how a recipe asks for it again, if one can."""

    def __init__(self, inner: Any, spec: Any = None) -> None:
        self.inner, self.name = inner, str(inner.name).strip()
        self.spec = spec or self.name
        self.needs: set[str] = set()
        self.columns = _MODEL_COLUMNS + ("bound_radius",) * isinstance(inner, DensityProfile)
        self.built_in = type(inner).__module__.startswith("streamgaps.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plugin):
            return NotImplemented
        both_ours = self.built_in and other.built_in
        return self.spec == other.spec and (both_ours or self.inner is other.inner)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def reshapes(self) -> bool:
        kind = type(self.inner)
        usual = DarkMatter.concentration, DarkMatter.density
        switched_off = self.built_in and not getattr(self.inner, "structure", True)
        return (kind.concentration, kind.density) != usual and not switched_off

    def abundance(self, halos: Halos) -> Floats:
        return self._call("abundance", halos)

    def radius(self, halos: Halos) -> Floats:
        return self._call("radius", halos)

    def density(self, radius: Floats, halos: Halos) -> Floats:
        return self._call("density", halos, radius)

    def try_out(self) -> str:
        """Call it on a spread of halos, so that a fault shows at once, and learn what it `needs`.

        Returns a digest of its answers, by which a checkpoint knows that it has changed.
        """
        infall = np.geomspace(1e4, 1e12, 161)
        virial = 1e-2 * np.cbrt(infall)
        halos = {
            "mass": infall * np.resize([0.9, 0.1, 0.01], len(infall)),
            "infall_mass": infall,
            "virial_radius": virial,
            "scale_radius": virial / np.resize([5.0, 20.0], len(infall)),
            "bound_radius": 0.2 * virial,
            "lookback": np.resize([0.0, 1.0, 3.0, 6.0, 12.0], len(infall)),
        }
        is_model = isinstance(self.inner, DarkMatter)
        answers = [self.abundance(halos) if is_model else self.radius(halos)]
        if not is_model or self.reshapes:
            answers.append(self.density(np.outer(virial, np.geomspace(1e-3, 1.0, 7)), halos))
        digits = " ".join(f"{value:.5e}" for answer in answers for value in answer.flat)
        return hashlib.sha256(digits.encode()).hexdigest()[:12]

    def _call(self, method: str, halos: Halos, *radius: Floats) -> Floats:
        shape = radius[0].shape if radius else halos["mass"].shape
        where = f"{self.name}: {type(self.inner).__name__}.{method}"
        try:
            answer = getattr(self.inner, method)(
                *map(np.copy, radius), _Offered(self, halos, column=bool(radius))
            )
            values = np.broadcast_to(np.asarray(answer, float), shape)
        except Exception as error:  # whatever the user's code raises
            raise InputError(
                f"{where} failed with {type(error).__name__}: {error}. It must take arrays, and "
                "return an array of their shape."
            ) from error
        good = np.isfinite(values) & (values > 0 if method == "radius" else values >= 0)
        if not good.all():
            place = tuple(np.argwhere(~good)[0])
            raise InputError(
                f"{where} gives {values[place]:g} for a bound mass of {halos['mass'][place[0]]:.3g}"
                " Msun. Make it finite and positive."
            )
        if radius and not values.any(axis=1).all():
            raise InputError(f"{where} is zero throughout a subhalo. Make it positive inside.")
        return values

    def __getstate__(self) -> dict[str, Any]:
        """The user's module goes along, since the workers may not be able to import it."""
        module = sys.modules.get(type(self.inner).__module__)
        with _REGISTRY, contextlib.ExitStack() as stack:
            known = cloudpickle.list_registry_pickle_by_value()
            if module and not self.built_in and module.__name__ not in known:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                return vars(self) | {"inner": cloudpickle.dumps(self.inner)}
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(
                    f"{self.name} cannot be sent to the workers: {error}. Keep only plain data "
                    "and functions in it."
                ) from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, inner=pickle.loads(state["inner"]))


class _Offered(Halos):
    """Copies of the columns that a plugin may read. It notes which ones it does."""

    def __init__(self, plugin: Plugin, halos: Halos, *, column: bool) -> None:
        self._plugin, self._halos, self._column = plugin, halos, column

    def __getitem__(self, name: str) -> Floats:
        if name not in list(self):
            raise KeyError(f"halos has no {name}, only {', '.join(self)}")
        self._plugin.needs.add(name)
        values = self._halos[name].copy()
        return values[:, None] if self._column else values

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._plugin.columns if name in self._halos)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def names_a_file(given: Any) -> bool:
    return isinstance(given, str) and ".py:" in given


def own(given: Any, base: type) -> list[Plugin]:
    """From an instance of `base`, a subclass, or `FILE.py:NAME`, which may name a list of them."""
    if not names_a_file(given):
        return [_checked(given, base, None)]
    file, _, name = given.strip().rpartition(":")
    path = Path(file).expanduser().absolute()
    name, _, index = name.partition("[")
    defined = _run(path)
    if name not in defined:
        public = [key for key in defined if not key.startswith("_")]
        raise ValueError(f"{file} defines no {name!r}. {suggestion(name, public)}")
    found = defined[name]
    if not isinstance(found, list | tuple):
        return [_checked(found, base, f"{path}:{name}")]
    return [
        _checked(one, base, f"{path}:{name}[{k}]")
        for k, one in enumerate(found)
        if index in ("", f"{k}]")
    ]


def _checked(given: Any, base: type, spec: str | None) -> Plugin:
    if isinstance(given, type) and issubclass(given, base):
        try:
            given = given()
        except TypeError as error:
            raise ValueError(f"{error}. Give an instance of {given.__name__}.") from None
    if not isinstance(given, base):
        raise ValueError(f"{given!r} is not a streamgaps.{base.__name__}. Derive it from that.")
    plugin = Plugin(given, spec)
    if not plugin.built_in and plugin.name in ("", DarkMatter.name):
        raise ValueError(f"{type(given).__name__} has no name of its own. Set its `name`.")
    if isinstance(given, DarkMatter) and given.family:
        numbers = isinstance(given.parameter, int | float | np.number)
        if not (numbers and 0 < given.parameter < np.inf and given.cold_at in (0, np.inf)):
            raise ValueError(
                f"{plugin.name} has a family. Give it a positive `parameter`, and a `cold_at` of 0 "
                "or infinity."
            )
    return plugin


def _run(path: Path) -> dict[str, Any]:
    text = read_text(path)
    name = f"_own_{hashlib.sha256(f'{path}{text}'.encode()).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_loader(name, None)
        assert spec
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        module.__file__ = str(path)
        try:
            exec(compile(text, path, "exec"), vars(module))
        except Exception as error:  # whatever the user's code raises
            del sys.modules[name]
            raise ValueError(
                f"{path} failed with {type(error).__name__}: {error}. Run it with Python to see "
                "where."
            ) from None
    return vars(sys.modules[name])
