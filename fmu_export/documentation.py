"""The page inside an FMU, for whoever receives it."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from fmu_export.blueprint import TOOL, Blueprint


def documentation_page(blueprint: Blueprint, guid: str) -> bytes:
    environment = Environment(
        loader=PackageLoader("fmu_export", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    model = blueprint.model
    tables = {
        "Inputs": zip(model._inputs, model.u0.tolist(), strict=True),
        "Outputs": zip(model._outputs, model.y0.tolist(), strict=True),
    }
    page = environment.get_template("documentation.html").render(
        fmu=blueprint, model=model, guid=guid, tool=TOOL, tables=tables
    )
    return page.encode(errors="replace")
