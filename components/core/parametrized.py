"""An object made of declared settings."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self

from components.core.errors import LinepackError, listing, located, unknown
from components.core.help_text import WithSettings
from components.core.parameters import REQUIRED, Parameter, Setting, Value, located_read


class Parametrized:
    """An immutable set of checked settings."""

    _settings: ClassVar[dict[str, Setting[Any]]] = {}
    _defaults: ClassVar[dict[str, object]] = {}
    _awaits_units: ClassVar[bool] = False
    _given: dict[str, object]

    def __init_subclass__(cls) -> None:
        cls._settings = declarations(cls, Setting)
        if cls._settings:
            cls.__doc__ = WithSettings(cls.__doc__, cls._settings)  # type: ignore[assignment]
        cls._awaits_units = any(setting.awaits_units for setting in cls._settings.values())
        with located(f"{cls.__name__}: the default "):
            cls._defaults = {
                # A default is meant as it stands, however odd a bare number of its size would be.
                key: setting.default
                if setting.default is None or _is_plain_default(setting)
                else located_read(key, setting, setting.default)
                for key, setting in cls._settings.items()
                if setting.default is not REQUIRED
            }

    def _configure(self, label: str, given: Mapping[str, object]) -> None:
        values = dict(self._defaults)
        given = {key: x for key, x in given.items() if x is not None or key not in values}
        try:
            for key, value in given.items():
                if key not in self._settings:
                    raise LinepackError(self._unknown_setting(key))
                if self._settings[key].reads_files:
                    with located(f"{key}: "):
                        given[key] = value = self._settings[key].self_contained(value)
                values[key] = located_read(key, self._settings[key], value)
            if len(values) < len(self._settings):
                missing = next(s for key, s in self._settings.items() if key not in values)
                raise LinepackError(f'"{missing.name}" is missing. Give {missing.wanted()}.')
            self.__dict__.update(values, _given=given)
            if not self._awaits_units:
                self.check()
        except LinepackError as error:
            raise LinepackError(f"{label}: {error}") from None

    def _unknown_setting(self, key: str) -> str:
        """A name that is a setting's description, as dead_time is delay's, means that one."""
        shown = {name: x for name, x in self._settings.items() if name[0] != "_"}
        for name, setting in shown.items():
            if setting.description.lower() == key.replace("_", " "):
                return f'unknown parameter "{key}". Did you mean "{name}"?'
        return unknown("parameter", key, shown)

    def check(self) -> None:
        """Override to raise LinepackError for settings that do not go together."""

    def require_one_of(self, *names: str) -> None:
        """For `check`: exactly one of these optional settings must be given.

        Parameters
        ----------
        *names
            The settings.
        """
        if len(chosen := [name for name in names if getattr(self, name) is not None]) != 1:
            cause = f"{listing(chosen)} exclude each other" if chosen else "a parameter is missing"
            raise LinepackError(f"{cause}. Give exactly one of {listing(names, 'or')}.")

    def require_together(self, *names: str) -> None:
        """For `check`: these optional settings must be given all or not at all.

        Parameters
        ----------
        *names
            The settings.
        """
        if 0 < len(missing := [name for name in names if getattr(self, name) is None]) < len(names):
            raise LinepackError(f'"{missing[0]}" is missing. Give {listing(names)} together.')

    @property
    def given(self) -> Mapping[str, Any]:
        """The settings as the user wrote them, with their units."""
        return MappingProxyType(self._given)

    def replace(self, **changes: object) -> Self:
        """A copy with some settings changed.

        Parameters
        ----------
        **changes
            The new settings, as the constructor takes them.

        Returns
        -------
        Self
            The copy.
        """
        return type(self)(**(self._given | changes))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A {type(self).__name__} cannot be changed. Use .replace({name}=...) for a new one."
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"

    def _arguments(self) -> list[str]:
        return [f"{key}={value!r}" for key, value in self._given.items()]


def _is_plain_default(setting: Setting[Any]) -> bool:
    default = setting.default
    return (
        isinstance(setting, Parameter) and type(default) is float and setting.within_bounds(default)
    )


def settings_of(owner: Parametrized | type[Parametrized]) -> Mapping[str, Setting[Any]]:
    """A function, since each public attribute of a component takes a name from its author."""
    return owner._settings


def declarations(owner: type, kind: type[Value]) -> dict[str, Value]:
    """The class attributes of one kind, inherited ones first."""
    found: dict[str, object] = {}
    for base in reversed(owner.__mro__):
        found.update(vars(base))
    return {name: value for name, value in found.items() if isinstance(value, kind)}
