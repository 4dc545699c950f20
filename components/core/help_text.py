"""What `help` shows of a component's settings."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from components.core.parameters import REQUIRED, Choice, Input, Parameter, Setting


class WithSettings:
    """A class's docstring, followed by its settings. It is put together only when asked for."""

    def __init__(self, own: str | None, settings: Mapping[str, Setting[Any]]) -> None:
        self.own, self._settings = inspect.cleandoc(own or ""), settings

    def __get__(self, instance: object, owner: type | None = None) -> str:
        lines = [
            self.own,
            "",
            "Parameters, with the unit of a bare number:",
        ]
        for name, setting in self._settings.items():
            if name[0] != "_":
                unit, default = unit_text(setting), default_text(setting) or "optional"
                default = re.sub("^`(.*)`$", r"default \1", default)
                meaning = re.sub(r"\*\*|`|\[|\]\(.*?\)", "", meaning_text(setting))
                lines.append(f"  {name}{f' [{unit}]' if unit else ''}: {default}")
                lines.append(textwrap.indent(textwrap.fill(meaning, 84), " " * 6))
        return "\n".join(lines).strip()


def unit_text(declaration: object) -> str:
    text = getattr(declaration, "unit", "1")
    return "" if text == "1" else text


def default_text(setting: Setting[Any]) -> str:
    if getattr(setting, "wired", False):
        return "a wire or a value"
    if getattr(setting, "gas_default", None):
        return "the gas's"
    if setting.default is REQUIRED:
        return "required"
    return "" if setting.default is None else f"`{setting.default}`"


def meaning_text(setting: Setting[Any]) -> str:
    """In Markdown."""
    text = setting.description
    if isinstance(setting, Choice):
        text += ": " + ", ".join(f"`{option}`" for option in setting.options)
    if isinstance(setting, Parameter) and setting.bounds():
        text += f" ({setting.bounds()})"
    if isinstance(setting, Parameter) and setting.is_bore:
        text += ', or a size such as "NPS 4 Sch 40" or "114.3 x 6 mm"'
    return f"**Input** `{setting.signal}`. {text}" if isinstance(setting, Input) else text
