"""The base of control blocks: components with no ports, joined by wires."""

from collections.abc import Mapping
from copy import copy
from functools import lru_cache
from typing import ClassVar

from components.core.component import Component, variables_of
from components.core.parameters import Parameter, difference_mark, filled_unit
from components.core.parametrized import settings_of
from components.core.symbols import Cautions, Scalar
from components.core.units import si_unit_of


class Structural(Parameter):
    """It shapes the equations, so an FMU cannot have it as a parameter."""


class SampleTime(Structural):
    """A subclass of Block that declares a plain parameter of this name is not sampled by it."""


class Block(Component):
    """A part that works on signals. Its units may be patterns, which its wires fill in.

    `Input("{in}", wired=True)` takes the unit of whatever is wired to it, and then so does
    `Variable("{in}")`. A gain may be a `Parameter("{out}/{in}")`.

    With a `sample_time`, it reads its inputs at each sample and holds everything in between.
    `der(x)` is then the change of x up to the next sample, over the sample time.
    """

    sample_time = SampleTime(
        "s", "Time between its samples; without it, it is continuous", default=None, at_least=1e-6
    )
    _is_clocked = Parameter("1", default=0.0)
    """One where its samples count, and zero where a continuous equivalent stands in."""
    _only_rests = Parameter("1", default=0.0)
    """One where only that equivalent's steady state is wanted, which needs no implicit equation."""

    is_controller: ClassVar[bool] = False
    """Whether each of its wired inputs closes a loop. A wired `measurement` always does."""

    def modes(self) -> Cautions:
        """Words for what it is doing, each with its condition. The first that holds is shown.

        Returns
        -------
        Cautions
            Each word, with its condition.
        """
        return {}

    def suggested(
        self, sources: Mapping[str, Component], drives: Mapping[str, float]
    ) -> dict[str, object]:
        """Suggest settings that follow from the block's place, for those that the user has not
        given.

        Parameters
        ----------
        sources
            The part that each wired input comes from.
        drives
            For each of its signals that leads to a part of the plant, the value that this part
            gives its input.

        Returns
        -------
        dict[str, object]
            The settings, by name.
        """
        return {}

    def at_operating_point(self, signals: Mapping[str, float]) -> dict[str, float]:
        """Parameters to change once the values of its signals at the operating point are known.

        Parameters
        ----------
        signals
            The values of its own signals there, in SI.

        Returns
        -------
        dict[str, float]
            The new values, by the parameters' names.
        """
        return {}

    def _bumpless(self) -> Mapping[str, Scalar]:
        """States that jump when it is retuned, each with the sum that this keeps unchanged."""
        return {}

    def _own_wires(self, prefix: str) -> list[tuple[str, str]]:
        """Those that its settings imply. `prefix` is the path of its subnetwork."""
        return []


def own_wires(part: Component, prefix: str) -> list[tuple[str, str]]:
    return part._own_wires(prefix) if isinstance(part, Block) else []


def is_sampled(part: Component) -> bool:
    declared = settings_of(part).get("sample_time")
    return isinstance(declared, SampleTime) and vars(part)["sample_time"] is not None


def bumpless_sums(block: Block) -> Mapping[str, Scalar]:
    return block._bumpless()


def with_units(block: Block, units: Mapping[str, str], settings: Mapping[str, object]) -> Block:
    """A copy that knows its units, and so has read its settings."""
    kind: type = type(block)
    filled = object.__new__(_class_with_units(kind, tuple(sorted(units.items()))))
    vars(filled).update(vars(block))
    Component.__init__(
        filled, block.name, description=block.description, **{**settings, **block.given}
    )
    return filled


@lru_cache(maxsize=512)
def _class_with_units(kind: type[Block], units: tuple[tuple[str, str], ...]) -> type[Block]:
    members: dict[str, object] = {"__module__": kind.__module__}
    members |= {
        name: setting.with_units(dict(units)) for name, setting in settings_of(kind).items()
    }
    for name, variable in variables_of(kind).items():
        members[name] = filled = copy(variable)
        filled.unit = filled_unit(variable.unit, dict(units))
        filled.drops_offset = difference_mark(name) in dict(units)
        if "(" in filled.unit:
            filled.unit = si_unit_of(filled.unit) or filled.unit
    return type(kind.__name__, (kind,), members)
