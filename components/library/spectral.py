"""Put a pipe on a grid: a subclass declares the variables that the grid needs."""

from collections.abc import Mapping
from functools import cache

from components import Component, Parameter, Variable
from components.core.component import with_class
from components.library.elements import Grid
from components.library.pipe import Pipe
from components.library.pipe_base import PipeBase, numbered, variable_name
from components.library.thermal_pipe import ThermalPipe

# The lag of its inertia; and at the operating point 1/c², ∂h/∂T and ∂h/∂p.
_SIZED = {"lag": "s", "compliance": "s2/m2", "heat_capacity": "J/(kg K)", "throttling": "m3/kg"}


def can_be_spectral(part: Component) -> bool:
    """A user's own equations are those of one segment."""
    equations = type(part).equations
    return equations is Pipe.equations or (
        equations is ThermalPipe.equations and vars(part)["energy"] == "balance"
    )


def on_grid(pipe: Component, grid: Grid, sized: Mapping[str, float] = {}) -> Component:
    """`sized` gives those of _SIZED that the grid needs."""
    numbers = {f"_{name}": sized.get(name, 0.0) for name in _SIZED}
    kind: type = type(pipe)
    return with_class(pipe, _class_for(kind, grid), {"scheme": "spectral"}, numbers)


@cache
def _class_for(base: type[PipeBase], grid: Grid) -> type[PipeBase]:
    profiles = [("q", "kg/s", "Mass flow", grid.flows), ("_p", "Pa", "Pressure", grid.flows - 1)]
    if issubclass(base, ThermalPipe):
        profiles += [
            ("T", "K", "Temperature", grid.cells),
            ("wall_temperature", "K", "Temperature of the wall", grid.cells),
            ("T_mean", "K", "Mean temperature of a zone", grid.zone_count),
            ("_between", "kg/s", "Mass flow between two zones", grid.zone_count - 1),
        ]
    variables = {
        variable_name(name, at, count): Variable(
            unit,
            description,
            signal=f"p[{at + 1}]" if name == "_p" else numbered(name, at, count),
        )
        for name, unit, description, count in profiles
        for at in range(count)
    }
    members = {
        "__module__": base.__module__,
        "_grid": grid,
        **{f"_{name}": Parameter(unit, default=0.0) for name, unit in _SIZED.items()},
        "_lagged_flow": Variable("kg/s", "Lagged mass flow", signal="q_lagged"),
    }
    return type(base.__name__, (base,), members | variables)
