"""Write a model as an FMU."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from components import LinearModel, LinepackError, Network
from components.backend import PathLike, located, plant_text, read_text, replacing
from fmu_export.writing.blueprint import Blueprint
from fmu_export.writing.contents import archive


def export(
    model: LinearModel,
    path: PathLike,
    *,
    runtime: str = "native",
    signals: str = "absolute",
    interface: str = "co-simulation",
    fmi: int = 2,
    plant: Network | PathLike | None = None,
) -> Path:
    """Write `model` as an FMU, and return its path.

    `runtime` is "native" or "python", `signals` is "absolute" or "deviation", `interface` is
    "co-simulation", "model-exchange" or "both", and `fmi` is 2 or 3. `plant` is the network
    or the plant file that the model came from, for the FMU's documentation.
    """
    require_fmu_name(path)
    with located(f"{plant}: "):
        text = (
            None
            if plant is None
            else plant_text(plant)
            if isinstance(plant, Network)
            else read_text(plant)
        )
    blueprint = Blueprint(model, runtime, signals, interface, fmi, text)
    # LAPACK's last bits depend on its number of threads, and the FMU's bytes must not.
    with replacing(path) as scratch, threadpool_limits(1):
        scratch.write_bytes(archive(blueprint))
    return Path(path)


def require_fmu_name(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".fmu":
        raise LinepackError(f"{path}: importers need an FMU's name to end in .fmu. Add that.")
