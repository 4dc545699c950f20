"""The loops of a plant in each of its cases."""

import logging
import warnings
from collections.abc import Callable, Iterable, Mapping

from components.analysis.loops import LoopStudy, study_loops
from components.core.errors import LinepackError, LinepackWarning, warn
from components.network.cases import varied
from components.plant import Network, with_same_designs

Case = str | None
"""None stands for the plant as written."""


def case_name(case: Case) -> str:
    return "as written" if case is None else f"case {case}"


def in_case(network: Network, case: Case) -> Network:
    if case is None:
        return network
    return with_same_designs(varied(network, network.cases[case]), network)


def study_cases(
    cases: Iterable[Case], plant_in: Callable[[Case], Network]
) -> dict[Case, LoopStudy | str]:
    """Each one's study, or why it has none. A warning that all share is given once."""
    outcomes: dict[Case, LoopStudy | str] = {}
    warned_in: dict[str, list[Case]] = {}
    for case in cases:
        # In the library's log, so that --verbose shows which case the solver's lines are of.
        logging.getLogger("components").info(
            "%s:", "As written" if case is None else f"Case {case}"
        )
        with warnings.catch_warnings(
            record=True, action="always", category=LinepackWarning
        ) as caught:
            try:
                outcomes[case] = study_loops(plant_in(case))
            except LinepackError as error:
                outcomes[case] = str(error)
        for message in dict.fromkeys(str(each.message) for each in caught):
            warned_in.setdefault(message, []).append(case)
    for message, where in warned_in.items():
        is_shared = len(where) == len(outcomes)
        for prefix in [""] if is_shared else (f"{case_name(case)}: " for case in where):
            warn(prefix + message)
    # A fault that all share, such as a slip in a flag, belongs to no case.
    if isinstance(first := next(iter(outcomes.values())), str) and all(
        isinstance(x, str) and x == first for x in outcomes.values()
    ):
        raise LinepackError(first)
    return outcomes


def solved(outcomes: Mapping[Case, LoopStudy | str]) -> dict[Case, LoopStudy]:
    return {case: study for case, study in outcomes.items() if not isinstance(study, str)}
