"""All that `fmu_export` uses besides the public names. It is no promise to users."""

from components.analysis.linearity import linearity_by_input, settling_times
from components.analysis.sweeps import Changes, linear_point, run_points
from components.core.arrays import Array
from components.core.errors import listing, located, unknown, warn
from components.core.files import PathLike, replacing
from components.core.parameters import read_argument
from components.core.summary import summary_of
from components.core.units import si_exponents
from components.engine.program import Program
from components.engine.settings import nearby
from components.engine.tapes import section
from components.equations.building import build_system
from components.formats.matrix_files import model_suffix
from components.formats.plant_writer import plant_text
from components.formats.signal_table import read_signal_table, trajectory_csv
from components.formats.text import opened, read_bytes, read_text
from components.linear.excitation import Excitation, excitations
from components.linear.limits import require_dense
from components.linear.modal import ModalForm, modal_form
from components.linear.model import provenance, realization, require_model, size_text
from components.linear.reduction_record import Fingerprint
from components.network.editing import as_text
from components.plant import compiled, simulator
from components.views.plots import figure_format, save_figure

__all__ = [
    "Array",
    "Changes",
    "Excitation",
    "Fingerprint",
    "ModalForm",
    "PathLike",
    "Program",
    "as_text",
    "build_system",
    "compiled",
    "excitations",
    "figure_format",
    "linear_point",
    "linearity_by_input",
    "listing",
    "located",
    "modal_form",
    "model_suffix",
    "nearby",
    "opened",
    "plant_text",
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
    "settling_times",
    "si_exponents",
    "simulator",
    "size_text",
    "summary_of",
    "trajectory_csv",
    "unknown",
    "warn",
]
