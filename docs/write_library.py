"""Write library.md from the components' declarations. A test keeps it current."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from components import Choice, Component, Gas, Input, Parameter
from components.core.component import ports_of, variables_of
from components.core.parameters import REQUIRED, Setting
from components.core.parametrized import settings_of
from components.library import BLOCKS, EQUIPMENT

PAGE = Path(__file__).with_name("library.md")
INTRODUCTION = """\
# Component library

Written by `python docs/write_library.py` from the declarations. A bare number is in the unit
shown. An **input** can be listed under `inputs`, and a **signal** under `outputs`.
[Physics](physics.md) explains the equations and gives their sources. Composites are under
[plant files](plant-file.md#composites).
"""


def page() -> str:
    return "\n".join(
        [INTRODUCTION, *(line for kind in (Gas, *EQUIPMENT, *BLOCKS) for line in section(kind))]
    )


def section(kind: Any) -> Iterator[str]:
    yield f"## {kind.__name__}\n\n{inspect.getdoc(kind)}\n"
    if issubclass(kind, Component) and ports_of(kind):
        yield f"Ports: {', '.join(f'`{name}`' for name in ports_of(kind))}.\n"
    yield "| Name | Unit | Default | Meaning |\n|---|---|---|---|"
    for name, setting in settings_of(kind).items():
        if name[0] != "_":
            yield f"| `{name}` | {unit(setting)} | {default(setting)} | {meaning(setting)} |"
    for variable in (variables_of(kind) if issubclass(kind, Component) else {}).values():
        if variable.signal[0] != "_":
            text = f"**Signal.** {variable.description}"
            yield f"| `{variable.signal}` | {unit(variable)} | | {text} |"
    if issubclass(kind, Component):
        (method,) = ast.parse(source := textwrap.dedent(inspect.getsource(kind.equations))).body
        body = "\n".join(source.splitlines()[method.body[0].lineno - 1 :])  # type: ignore[attr-defined]
        plain = re.sub(r"self\._?", "", textwrap.dedent(body))
        plain = re.sub(r"^(.*) = \1\n", "", plain, flags=re.MULTILINE)
        yield f"\n```py\n{plain}\n```"
    yield ""


def unit(declaration: object) -> str:
    text = getattr(declaration, "unit", "1")
    return "" if text == "1" else text


def default(setting: Setting) -> str:
    if getattr(setting, "wired", False):
        return "a wire or a value"
    if getattr(setting, "gas_default", None):
        return "the gas's"
    return (
        "required"
        if setting.default is REQUIRED
        else ""
        if setting.default is None
        else f"`{setting.default}`"
    )


def meaning(setting: Setting) -> str:
    text = setting.description
    if isinstance(setting, Choice):
        text += ": " + ", ".join(f"`{option}`" for option in setting.options)
    if isinstance(setting, Parameter) and setting.bounds():
        text += f" ({setting.bounds()})"
    return f"**Input** `{setting.signal}`. {text}" if isinstance(setting, Input) else text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
