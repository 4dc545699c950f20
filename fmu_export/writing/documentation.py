"""The page inside an FMU, for whoever receives it."""

from collections.abc import Iterable

from jinja2 import Environment, PackageLoader, StrictUndefined

from components import Signal
from components.backend import realization
from fmu_export.writing.blueprint import TOOL, Blueprint


def documentation_page(blueprint: Blueprint, guid: str) -> bytes:
    environment = Environment(
        loader=PackageLoader("fmu_export.writing", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    model = blueprint.model
    tables: dict[str, Iterable[tuple[Signal, float]]] = {
        "Inputs": zip(realization(model).inputs, model.u0.tolist(), strict=True),
        "Outputs": zip(realization(model).outputs, model.y0.tolist(), strict=True),
    }
    if settings := blueprint.program and blueprint.program.settings:
        rows = [
            (
                Signal(name, s.declared.unit, s.declared.description + ", tunable" * s.is_tunable),
                s.value,
            )
            for name, s in settings.items()
        ]
        tables["Parameters"] = rows
    page = environment.get_template("documentation.html").render(
        fmu=blueprint, model=model, guid=guid, tool=TOOL, tables=tables
    )
    return page.encode(errors="replace")
