"""What an FMU is to hold: the one source of its description, its data and its page."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version

import numpy as np

from components import LinearModel, LinepackError, Signal
from components.backend import (
    Array,
    ModalForm,
    Program,
    modal_form,
    realization,
    require_dense,
    require_model,
    unknown,
)
from fmu_export import options

STEADY_START = "steady_start"
TOOL = f"linepack {version('linepack')}"
_C_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)
# Windows cannot unpack a library with one of these names.
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class Blueprint:
    model: LinearModel
    runtime: str
    signals: str
    interface: str
    fmi: int
    plant_text: str | None
    program: Program | None = None
    """The plant's own equations, for a nonlinear FMU. `model` then only names the signals."""

    def __post_init__(self) -> None:
        require_model(self.model)
        for kind, choice, choices in (
            ("runtime", self.runtime, options.RUNTIMES),
            ("kind of signals", self.signals, options.SIGNALS),
            ("interface", self.interface, options.INTERFACES),
            ("FMI version", self.fmi, options.FMI_VERSIONS),
        ):
            if choice not in choices:
                raise LinepackError(unknown(kind, choice, map(str, choices)))
        if self.runtime == "python" and (self.fmi != 2 or self.model_exchange):
            raise LinepackError(
                "the Python runtime gives FMI 2.0 co-simulation only. Use the native runtime."
            )
        if not self.program:
            require_dense(len(self.model.states), "an FMU")
        elif (self.runtime, self.signals) != ("native", "absolute"):
            raise LinepackError(
                "a nonlinear FMU has the native runtime and absolute signals. "
                "Leave those two as they are."
            )
        if not self.model.inputs or not self.model.outputs:
            raise LinepackError(
                f"{self.model.name} has no {'outputs' if self.model.inputs else 'inputs'}, so its "
                'FMU would do nothing. Name some under [network], like outputs = ["P1.outlet.p"].'
            )
        taken = {STEADY_START, *(["time"] if self.fmi == 3 else [])}
        taken |= {name for state in self.states for name in (state.name, f"der({state.name})")}
        taken |= set(self.program.settings if self.program else ())
        for name in taken.intersection(self.model.inputs + self.model.outputs):
            raise LinepackError(f'the FMU has a variable "{name}" of its own. Rename that signal.')

    @property
    def co_simulation(self) -> bool:
        return self.interface != "model-exchange"

    @property
    def model_exchange(self) -> bool:
        return self.interface != "co-simulation"

    @cached_property
    def identifier(self) -> str:
        """The model's name as a C name, which also names the libraries."""
        plain = unicodedata.normalize("NFKD", self.model.name).encode("ascii", "ignore").decode()
        name = re.sub(r"\W+", "_", plain).strip("_")[:60]
        usable = name[:1].isalpha() and not (
            _C_KEYWORDS.fullmatch(name) or _DEVICES.fullmatch(name)
        )
        return name if usable else f"model_{name}".rstrip("_")

    @cached_property
    def modal(self) -> ModalForm:
        return modal_form(self.model)

    @cached_property
    def states(self) -> list[Signal]:
        """A linear FMU lists them only for model exchange, since some importers read every variable
        at every step.

        They are deviations, so that an importer's relative tolerance acts on the movement.
        """
        own = realization(self.model).states if self.model_exchange else ()
        return [
            Signal(
                f"delta({s.name})", s.unit, f"{s.name} less its operating point", s.nominal / 100
            )
            for s in (self.program.states if self.program else own)
        ]

    @property
    def u0(self) -> Array:
        return self.model.u0 if self.signals == "absolute" else np.zeros_like(self.model.u0)

    @property
    def y0(self) -> Array:
        return self.model.y0 if self.signals == "absolute" else np.zeros_like(self.model.y0)
