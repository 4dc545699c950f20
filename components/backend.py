"""All that `fmu_export` uses besides the public names. It is no promise to users."""

from typing import TYPE_CHECKING

from components.core.arrays import Array
from components.core.display import DisplayUnit, display_unit, si_display
from components.core.errors import listing, located, unknown, warn
from components.core.files import PathLike, replacing
from components.core.lazy import on_first_use
from components.core.parameters import limits, read_argument
from components.core.progress import progress
from components.core.summary import summary_of
from components.core.units import is_standard_volume, si_exponents
from components.equations.building import build_system
from components.formats.matrix_files import model_suffix
from components.formats.text import opened, read_bytes, read_text
from components.gases.coolprop import QUICK_START
from components.linear.limits import MOST_DENSE_STATES, require_dense
from components.linear.model import provenance, realization, require_model, size_text
from components.linear.reduction_record import Fingerprint
from components.linear.signal import display_of
from components.network.editing import as_text
from components.plant import compiled, simulator, solving_once
from components.results.operating_point import inner_point
from components.results.point_tables import PointTables

if TYPE_CHECKING:
    from components.analysis.linearity import linearity_by_input, settling_times
    from components.analysis.sweeps import Changes, linear_point, run_points
    from components.engine.program import Program
    from components.engine.settings import nearby
    from components.engine.tapes import section
    from components.formats.plant_writer import plant_text
    from components.formats.result_table import trajectory_csv
    from components.formats.signal_table import not_in_table, read_signal_table
    from components.importing.import_network import inputs_beside
    from components.layout.settings_record import differing, settings_record
    from components.linear.excitation import Excitation, excitations
    from components.linear.modal import ModalForm, modal_form
    from components.solvers.time_stepping import Simulator
    from components.views.figures import Shown, figure_format, save_figure
    from components.views.maps import map_signals
    from components.views.run_plots import plot_run
else:
    __getattr__ = on_first_use(
        globals(),
        {
            "analysis.linearity": "linearity_by_input settling_times",
            "analysis.sweeps": "Changes linear_point run_points",
            "engine.program": "Program",
            "engine.settings": "nearby",
            "engine.tapes": "section",
            "layout.settings_record": "differing settings_record",
            "formats.plant_writer": "plant_text",
            "formats.result_table": "trajectory_csv",
            "formats.signal_table": "not_in_table read_signal_table",
            "importing.import_network": "inputs_beside",
            "linear.excitation": "Excitation excitations",
            "linear.modal": "ModalForm modal_form",
            "solvers.time_stepping": "Simulator",
            "views.figures": "Shown figure_format save_figure",
            "views.maps": "map_signals",
            "views.run_plots": "plot_run",
        },
    )

__all__ = [
    "MOST_DENSE_STATES",
    "QUICK_START",
    "Array",
    "Changes",
    "DisplayUnit",
    "Excitation",
    "Fingerprint",
    "ModalForm",
    "PathLike",
    "PointTables",
    "Program",
    "Shown",
    "Simulator",
    "as_text",
    "build_system",
    "compiled",
    "differing",
    "display_of",
    "display_unit",
    "excitations",
    "figure_format",
    "inner_point",
    "inputs_beside",
    "is_standard_volume",
    "limits",
    "linear_point",
    "linearity_by_input",
    "listing",
    "located",
    "map_signals",
    "modal_form",
    "model_suffix",
    "nearby",
    "not_in_table",
    "opened",
    "plant_text",
    "plot_run",
    "progress",
    "provenance",
    "read_argument",
    "read_bytes",
    "read_signal_table",
    "read_text",
    "realization",
    "replacing",
    "require_dense",
    "require_model",
    "run_points",
    "save_figure",
    "section",
    "settings_record",
    "settling_times",
    "si_display",
    "si_exponents",
    "simulator",
    "size_text",
    "solving_once",
    "summary_of",
    "trajectory_csv",
    "unknown",
    "warn",
]
