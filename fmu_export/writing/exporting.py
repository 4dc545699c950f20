"""Write a model as an FMU."""

from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from components import LinearModel, LinepackError, Network
from components.backend import PathLike, compiled, located, plant_text, read_text, replacing
from fmu_export.writing.blueprint import Blueprint
from fmu_export.writing.contents import archive


def export(
    model: LinearModel | Network,
    path: PathLike,
    *,
    runtime: str = "native",
    signals: str = "absolute",
    interface: str = "co-simulation",
    fmi: int = 2,
    plant: Network | PathLike | None = None,
    parameters: Sequence[str] = (),
    units: str = "si",
) -> Path:
    """Write a model as an FMU.

    Parameters
    ----------
    model
        A LinearModel gives the linear FMU, and a Network the nonlinear one.
    path
        The file to write.
    runtime
        "native", which needs no Python where it runs, or "python".
    signals
        "absolute" or "deviation".
    interface
        "co-simulation", "model-exchange" or "both".
    fmi
        The standard's version: 2 or 3.
    plant
        The network or the plant file that the model came from, for the FMU's documentation.
    parameters
        Those of a Network that the importer may set, such as "P1.diameter".
    units
        "si", or "plant" for the units that the plant was written in.

    Returns
    -------
    Path
        The FMU's path.

    Examples
    --------
    >>> from components import load
    >>> from fmu_export import export, verify
    >>> model = load("examples/recycle_loop.toml").linearize()
    >>> verify(export(model, "loop.fmu"), model).passed
    True
    """
    require_fmu_name(path)
    program = None
    if isinstance(model, Network):
        with threadpool_limits(1):
            program = compiled(model, parameters, in_plant_units=units == "plant")
        plant = plant or model
        model = program.model
    elif parameters:
        raise LinepackError(
            "a linear model has no parameters. Add --nonlinear, or in Python export the Network."
        )
    with located(f"{plant}: "):
        text = (
            None
            if plant is None
            else plant_text(plant, with_cases=False)
            if isinstance(plant, Network)
            else read_text(plant)
        )
    blueprint = Blueprint(model, runtime, signals, interface, fmi, units, text, program)
    # LAPACK's last bits depend on its number of threads, and the FMU's bytes must not.
    with replacing(path) as scratch, threadpool_limits(1):
        scratch.write_bytes(archive(blueprint))
    return Path(path)


def require_fmu_name(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".fmu":
        raise LinepackError(f"{path}: importers need an FMU's name to end in .fmu. Add that.")
