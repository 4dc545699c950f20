"""Find the steady state with no guess from the user, or say why there is none."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from components.equations.system import Point, System
from components.steady.search.equations import SteadyEquations
from components.steady.search.failures import no_steady_state
from components.steady.search.false_equilibria import check_equilibrium, flaws
from components.steady.search.newton import newton
from components.steady.search.starting_points import from_bare, from_coarse, linear_guess
from components.steady.search.strategies import STRATEGIES, Outcome
from components.support.arrays import Array
from components.support.errors import LinepackError

_log = logging.getLogger(__name__)
_KNOWN_WITHIN = 1e-11
_FROM_AFAR = [name for name in STRATEGIES if name != "settling"]
_QUICK = ("Newton's method", "moving the set points")
# The others are too dear for a mere start.
_FOR_A_START = ("Newton's method", "homotopy")


def solve_steady(system: System, known: Mapping[str, float], coarse: Point | None = None) -> Point:
    """`known` may name the values of an equilibrium, or near one. It need not be the only one.

    `coarse` is the steady state of the same plant with one element in each spectral pipe.
    """
    equations, layout = SteadyEquations(system), system.layout
    with np.errstate(all="ignore"):
        if known:
            unknowns = np.array(
                [known.get(layout.describe(at)[0], np.nan) for at in range(layout.size)]
            )
            if equations.misfits(unknowns[equations.layout_unknown]).max() <= _KNOWN_WITHIN:
                return Point(system, unknowns, solved=True)
            with suppress(LinepackError):
                return solve_from(system, unknowns, is_near=True)
            if np.isfinite(unknowns).all():
                return _solved(equations, unknowns[equations.layout_unknown], STRATEGIES)
        return _solved(equations, _start(equations, coarse), STRATEGIES if coarse else _FROM_AFAR)


def first_guess(system: System, coarse: Point | None) -> Array:
    """The unknowns at which the search would begin."""
    equations = SteadyEquations(system)
    with np.errstate(all="ignore"):
        start = _start(equations, coarse)
        return equations.expand(linear_guess(equations) if start is None else start)


def solve_from(
    system: System, unknowns: Array, *, is_near: bool = False, briefly: bool = False
) -> Point:
    """If the steady state `is_near`, only Newton's method is tried; `briefly`, the quick ways."""
    equations = SteadyEquations(system)
    with np.errstate(all="ignore"):
        start = unknowns[equations.layout_unknown]
        if not is_near:
            return _solved(equations, start, _QUICK if briefly else _FROM_AFAR)
        if not (attempt := newton(equations, start)).converged:
            raise LinepackError("there is no steady state near that point.")
    return Point(system, equations.expand(attempt.x), solved=True)


def _solved(equations: SteadyEquations, start: Array | None, ways: Iterable[str]) -> Point:
    names = [name for name in ways if equations.layout.sources or "set points" not in name]
    best, outcomes = _search(equations, start, "The plant", names)
    if best is None:
        raise no_steady_state(equations, start, *outcomes[-2:])
    unknowns = equations.expand(best.x)
    check_equilibrium(equations.system, unknowns)
    return Point(equations.system, unknowns, solved=True, regularization=best.regularization)


def _start(equations: SteadyEquations, coarse: Point | None) -> Array | None:
    """Temperatures and controllers hinge on the flows, so those are found first."""
    if coarse and not equations.layout.sizing.loads:
        return from_coarse(equations, coarse)
    if not (equations.layout.has_streams or equations.layout.sources):
        return None
    system = equations.system
    for opened in (False, True) if system.layout.sources else (False,):
        bare = SteadyEquations(system.bare(opened=opened))
        subject = "The flows alone" + opened * ", with the controlled valves open"
        if found := _search(bare, None, subject, _FOR_A_START)[0]:
            return from_bare(equations, bare, found.x)
    return None


def _search(
    equations: SteadyEquations, start: Array | None, subject: str, names: Sequence[str]
) -> tuple[Outcome | None, list[Outcome]]:
    """The first steady state with the fewest flaws, and the outcome of each strategy tried."""
    best, fewest, outcomes = None, np.inf, []
    for name in names:
        outcomes.append(outcome := STRATEGIES[name](equations, start))
        found = flaws(equations, outcome.x) if outcome.converged else []
        if _log.isEnabledFor(logging.INFO):
            verdict = ", but ".join(["solved", *found[:1]]) if outcome.converged else "failed"
            residual = equations.eased(outcome.regularization).misfits(outcome.x).max()
            text = "%s, by %s: %s. Iterations: %d. Residual: %.1e."
            _log.info(text, subject, name, verdict, outcome.iterations, residual)
        if outcome.converged and len(found) < fewest:
            best, fewest = outcome, len(found)
        # Running in time settles at a stable state, so nothing after it does better.
        if fewest == 0 or (best and name == "running in time"):
            break
    return best, outcomes
