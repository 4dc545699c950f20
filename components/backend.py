"""All that `fmu_export` uses besides the public names. It is no promise to users."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from components.control.handover import (
        Halves as Halves,
        controllers_alone as controllers_alone,
        coupling_step as coupling_step,
        halves as halves,
        sample_grid as sample_grid,
    )
    from components.control.margins.case_studies import solved as solved, study_cases as study_cases
    from components.control.margins.stability import stability_verdict as stability_verdict
    from components.control.pieces import (
        CONTROLLER as CONTROLLER,
        Pieces as Pieces,
        pieces_of as pieces_of,
        with_set_points as with_set_points,
    )
    from components.control.tuning.tune import tune_cases as tune_cases
    from components.equations.assembly.sizing import Needs as Needs
    from components.equations.settings_record import (
        differing as differing,
        setting_digests as setting_digests,
        settings_record as settings_record,
    )
    from components.equations.system import Point as Point
    from components.files.importers.import_network import inputs_beside as inputs_beside
    from components.files.logs.signal_table import (
        not_in_table as not_in_table,
        read_signal_table as read_signal_table,
    )
    from components.files.models import model_suffix as model_suffix
    from components.files.plants.editor import save_tuned_case as save_tuned_case
    from components.files.plants.scenarios import (
        read_scenarios as read_scenarios,
        scenario_entries as scenario_entries,
    )
    from components.files.plants.writer import plant_text as plant_text
    from components.files.tables.result_table import trajectory_csv as trajectory_csv
    from components.files.text import (
        opened as opened,
        read_bytes as read_bytes,
        read_text as read_text,
    )
    from components.files.toml_text import parse_toml as parse_toml
    from components.fitting.standard_volumes import input_volume_warnings as input_volume_warnings
    from components.fitting.tolerances import residuals_beyond as residuals_beyond
    from components.gases.coolprop_library import QUICK_START as QUICK_START
    from components.linear.excitation import Excitation as Excitation, excitations as excitations
    from components.linear.matrices.limits import (
        require_dense as require_dense,
    )
    from components.linear.matrices.modal import ModalForm as ModalForm, modal_form as modal_form
    from components.linear.model import (
        provenance as provenance,
        realization as realization,
        require_model as require_model,
        size_text as size_text,
    )
    from components.linear.reduction.record import Fingerprint as Fingerprint
    from components.linear.reduction.reducing import NEARLY_INTEGRATING as NEARLY_INTEGRATING
    from components.linear.signal import display_of as display_of
    from components.modelling.external import (
        ExternalBlock as ExternalBlock,
        external_blocks as external_blocks,
    )
    from components.modelling.parameters import limits as limits, read_argument as read_argument
    from components.modelling.parametrized import settings_of as settings_of
    from components.network.cases import (
        named_case as named_case,
        setting_name as setting_name,
        varied as varied,
    )
    from components.network.description import contents as contents, inherited as inherited
    from components.network.editing import as_text as as_text
    from components.network.partition import partition as partition
    from components.simulation.audit import Audit as Audit, tidy_time as tidy_time
    from components.simulation.engine.library import RunningPlant as RunningPlant
    from components.simulation.engine.program import (
        EXCHANGE_TOLERANCE as EXCHANGE_TOLERANCE,
        PROGRAM_FORMAT as PROGRAM_FORMAT,
        Program as Program,
    )
    from components.simulation.engine.settings import (
        nearby as nearby,
        open_settings as open_settings,
    )
    from components.simulation.engine.tapes import section as section
    from components.simulation.instants import Unsolved as Unsolved
    from components.simulation.motion import Form as Form
    from components.simulation.partners import at_rest as at_rest
    from components.simulation.runs import (
        compiled as compiled,
        plant_of as plant_of,
        simulate_linear as simulate_linear,
        simulator as simulator,
        why_no_input as why_no_input,
        with_needs as with_needs,
    )
    from components.simulation.scenario import Scenario as Scenario, spaced_times as spaced_times
    from components.simulation.time_stepping import Simulator as Simulator
    from components.simulation.watched_run import WATCHED_TOLERANCE as WATCHED_TOLERANCE
    from components.steady.finding import (
        solving_once as solving_once,
        standard_density_at as standard_density_at,
        with_same_designs as with_same_designs,
        with_same_grids as with_same_grids,
    )
    from components.steady.operating_point import inner_point as inner_point
    from components.steady.point_tables import PointTables as PointTables
    from components.steady.sized_point import coarse_system as coarse_system
    from components.studies.cases import Case as Case, case_name as case_name, in_case as in_case
    from components.studies.linearity import (
        linearity_by_input as linearity_by_input,
        settling_times as settling_times,
    )
    from components.studies.scenario_runs import (
        Opener as Opener,
        run_scenarios as run_scenarios,
        scenarios_by_case as scenarios_by_case,
        sized_for_scenarios as sized_for_scenarios,
    )
    from components.studies.state_limit import within_state_limit as within_state_limit
    from components.studies.sweeps import (
        Changes as Changes,
        linear_point as linear_point,
        run_points as run_points,
    )
    from components.support.arrays import Array as Array
    from components.support.cores import in_processes as in_processes, in_threads as in_threads
    from components.support.errors import (
        listing as listing,
        located as located,
        unknown as unknown,
        warn as warn,
    )
    from components.support.files import (
        PathLike as PathLike,
        replacing as replacing,
        write_whole as write_whole,
    )
    from components.support.lazy import lazy_exports as lazy_exports
    from components.support.progress import progress as progress, writes_lines as writes_lines
    from components.support.summary import summary_of as summary_of
    from components.units.display import (
        DisplayUnit as DisplayUnit,
        display_unit as display_unit,
        si_display as si_display,
    )
    from components.units.si import (
        is_standard_volume as is_standard_volume,
        si_exponents as si_exponents,
        si_unit_of as si_unit_of,
    )
    from components.views.figures import (
        Shown as Shown,
        figure_format as figure_format,
        save_figure as save_figure,
    )
    from components.views.loop_plots import draw_loops as draw_loops
    from components.views.maps import map_signals as map_signals
    from components.views.run_plots import plot_run as plot_run
    from components.views.schematic import draw as draw
else:
    from components.support.lazy import lazy_exports

    __all__, __getattr__, __dir__ = lazy_exports(globals())
