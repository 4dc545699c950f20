"""Tune a plant's PIDs: search on each case's frequency response, and check on the plant itself."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np
from threadpoolctl import threadpool_limits

from components.control.margins.case_studies import solved, study_cases
from components.control.margins.loops import LoopStudy
from components.control.tuning.case_model import CaseModel
from components.control.tuning.controller import Gains, gain_times_band, gains_of
from components.control.tuning.result import KEYS, Tuning, block_at, setting_unit
from components.control.tuning.search import Limit, Search
from components.control.tuning.verdict import (
    Studies,
    case_phrase,
    doubt_about,
    is_worse,
    limit_in_words,
    peak_of,
)
from components.equations.assembly.sizing import Needs
from components.library.blocks.pid import PID
from components.modelling.parametrized import settings_of
from components.network.description import contents, inheriting
from components.network.editing import as_text
from components.plant import Network
from components.simulation.runs import resolved
from components.steady.finding import solving_once
from components.steady.stability.loop_gains import WRONG_SIGN
from components.studies.cases import Case, case_name, in_case
from components.support.errors import LinepackError, LinepackWarning, listing, unknown, warn
from components.support.progress import progress

USUAL_BOUND, MOST_LOOPS, MOST_CASES = 1.6, 64, 200
# The search aims this far inside the bound, for its grid and the rounding of the gains.
_SLACK, _DIGITS = 0.997, 4
_MOST_SEARCHES, _MOST_ROUNDS, _BACKING_OFF = 3, 7, 0.95
# A resonance may pass its share by this much. A peak further below its bound is searched again.
_TOLERATED, _WORTH_A_ROUND = 1.02, 0.985

Values = dict[str, float | str]


def tune(
    network: Network,
    controllers: Sequence[str] | None = None,
    *,
    max_peak_sensitivity: float = USUAL_BOUND,
) -> Tuning:
    """Find the PID gains that reject a load best, in the plant as written and in all its cases.

    Parameters
    ----------
    network : Network
        The plant. Its gains may be anything, also unstable.
    controllers : list of str, optional
        The PIDs to tune together. By default, all of them.
    max_peak_sensitivity : float
        The bound on the peaks of S and of T, for each loop with the others closed.

    Returns
    -------
    Tuning
        Check its `meets_bound`.
    """
    return tune_cases(network, controllers, max_peak_sensitivity, [None, *network.cases], in_case)


def tune_cases(
    network: Network,
    controllers: Sequence[str] | None,
    bound: float,
    cases: Sequence[Case],
    plant_in: Callable[[Network, Case], Network],
) -> Tuning:
    if not (isinstance(bound, Real) and 1.05 <= bound <= 10):
        raise LinepackError(f"a peak sensitivity of {bound} is out of bounds. Give 1.05 to 10.")
    if len(cases) - 1 > MOST_CASES:
        raise LinepackError(
            f"{len(cases) - 1:,} cases are more than the limit of {MOST_CASES} for tuning. "
            "Keep those at the corners of the plant's range."
        )
    groups = _groups(network, controllers)

    def tuned(plant: Network) -> tuple[Tuning, Needs]:
        with solving_once(), threadpool_limits(1), progress("Tuning", 4) as advance:
            tuner = _Tuner(plant, bound, cases, plant_in)
            return tuner.run(groups, advance), tuner.needs

    return resolved(network, tuned)[0]


class _Tuner:
    def __init__(
        self,
        network: Network,
        bound: float,
        cases: Sequence[Case],
        plant_in: Callable[[Network, Case], Network],
    ) -> None:
        self._network, self._bound, self._cases, self._plant_in = network, bound, cases, plant_in
        self._units: dict[str, str] = {}
        self.needs = Needs()
        """Of the pipes, at the gains that it found."""

    def studies(self, values: Values, near: Studies | None = None) -> tuple[Studies, list[str]]:
        """With their warnings. The steady states are sought from those `near`."""
        changed = self._changed(values)

        def plant(case: Case) -> Network:
            found = self._plant_in(changed, case)
            if not near:
                return found
            point = near[case].point
            return inheriting(found, sizing=point.system.layout.sizing, unknowns=point.by_name())

        with warnings.catch_warnings(
            record=True, action="always", category=LinepackWarning
        ) as told:
            outcomes = study_cases(self._cases, plant)
        for case, error in outcomes.items():
            if isinstance(error, str):
                raise LinepackError(f"{case_name(case)}: {error}")
        point = (studies := solved(outcomes))[self._cases[0]].point
        for path in _pids(self._network):
            declared = settings_of(block_at(point, path))
            self._units |= {f"{path}.{key}": getattr(declared[key], "unit", "") for key in KEYS}
        return studies, [str(each.message) for each in told]

    def run(self, named: list[list[str]], advance: Callable[[float], object]) -> Tuning:
        before, told_before = self.studies({})
        advance(1)
        values, after = self._right_signs(named, before, told_before)
        groups, search = self._search(named, after)
        advance(1)
        gains: list[Gains] | None = None
        for done in range(_MOST_ROUNDS):
            if gains is None:
                present = [self._present(after, group[0]) for group in groups]
                if (gains := search.first_guess(present)) is None:
                    return self._without_stable_gains(named, groups, before)
                gains = search.best_from(gains, present)
            elif done < _MOST_SEARCHES:
                gains = search.improved(gains)
            elif self._misses(after, [], {path for group in groups for path in group}):
                # Many loops that hem each other in may stay a hair above the bound.
                gains = [each._replace(gain=_BACKING_OFF * each.gain) for each in gains]
            else:
                break
            advance(1)
            values |= self._values(groups, gains, before)
            last, (after, told) = after, self.studies(values, after)
            limits, tuned = search.limits(gains), {path for group in groups for path in group}
            reasons = {x: search.limiting(gains, at) for at, y in enumerate(groups) for x in y}
            # Without integral action, the steady state moves with the gain.
            if all(_is_same(last[case], after[case]) for case in after):
                if not self._corrected(search, limits, after, tuned):
                    break
            else:
                acted, (groups, search) = groups, self._search(named, after)
                gains = gains if groups == acted and search.merit(gains) < math.inf else None
        self.needs = max(study.needs for study in after.values())
        misses = self._misses(after, limits, tuned)
        present = [self._present(before, group[0]) for group in groups]
        kept = self._misses(before, search.limits(present), tuned)
        if is_worse(after, misses, before, kept, tuned) or (
            not kept and search.merit(present) < search.merit(gains or present)
        ):
            values, after, misses, told, reasons = {}, before, kept, told_before, {}
            self.needs = max(study.needs for study in before.values())
        for message in told:
            warn(message)
        for path, limit in reasons.items():
            if doubt := doubt_about(after, path, limit):
                warn(doubt)
        idle = {path: "it acts in no case, and is left as it is" for x in named for path in x}
        words = idle | dict.fromkeys(tuned, "no better gains than its own were found")
        words |= {path: limit_in_words(limit, path) for path, limit in reasons.items()}
        verdict = f"Every tuned loop keeps the peaks of S and T within {self._bound:g}"
        verdict += ", in every case." if len(after) > 1 else "."
        if misses:
            verdict = (
                f"No gains meet the bound of {self._bound:g}. With the nearest that were found, "
                f"{listing(misses)}. Allow a higher peak, leave out a case, or change the plant."
            )
            if others := {path for _, path in search.bounds} - tuned:
                verdict += f" It may help to tune {listing(sorted(others))} too."
        network = self._changed(values)
        return Tuning(network, values, not misses, self._bound, words, before, after, verdict)

    def _right_signs(
        self, named: list[list[str]], studies: Studies, told: list[str]
    ) -> tuple[Values, Studies]:
        """A loop with the wrong sign may rest at a limit or be overridden, and show nothing there.

        So idle loops are reversed, one or all at a time, while that leaves fewer to warn of.
        """
        values: Values = {}
        blamed = _blamed(told, named)
        while blamed:
            idle = [x for x in named if _may_be_reversed(studies, x)]
            tried = []
            for groups in [[x] for x in idle] + [idle] * (len(idle) > 1):
                changes = values | self._reversed(studies, groups)
                with suppress(LinepackError):
                    found, told = self.studies(changes)
                    tried.append((_blamed(told, named), changes, found))
            if not (better := [each for each in tried if each[0] < blamed]):
                break
            blamed, values, studies = min(better, key=lambda each: each[0])
        return values, studies

    def _reversed(self, studies: Studies, groups: list[list[str]]) -> Values:
        point, values = next(iter(studies.values())).point, Values()
        for path in (path for group in groups for path in group):
            gains = self._present(studies, path)
            settings = _settings(block_at(point, path), gains._replace(gain=-gains.gain))
            values |= {f"{path}.{key}": x for key, x in settings.items()}
        return values

    def _without_stable_gains(
        self, named: list[list[str]], groups: list[list[str]], before: Studies
    ) -> Tuning:
        names = listing(path for group in groups for path in group)
        verdict = (
            f"No gains meet the bound: none were found for {names} that make the plant stable "
            "in every case. Check that each moves what it measures the same way in all cases, "
            "and that no loop that is left as it is oscillates."
        )
        reasons = {path: "no stable gains" for group in named for path in group}
        return Tuning(self._network, {}, False, self._bound, reasons, before, before, verdict)

    def _changed(self, values: Values) -> Network:
        return self._network.replace(
            {
                name: x if isinstance(x, str) else as_text(x, self._units[name])
                for name, x in values.items()
            }
        )

    def _present(self, studies: Studies, path: str) -> Gains:
        case = next(case for case in studies if not self._is_scheduled(case, path))
        return gains_of(block_at(studies[case].point, path))

    def _is_scheduled(self, case: Case, path: str) -> bool:
        """Whether this case gives the PID gains of its own."""
        changes = {} if case is None else self._network.cases[case]
        return any(f"{path}.{key}" in changes for key in KEYS)

    def _search(self, named: list[list[str]], studies: Studies) -> tuple[list[list[str]], Search]:
        """With those of the groups that act somewhere."""
        pids, tuned = _pids(self._network), {path for group in named for path in group}
        models, fixed, bounds, acting = {}, {}, {}, set[str]()
        for case, (point, loops, curves, _) in studies.items():
            paths = [x for x in pids if x in curves and loops[x].mode == "is active"]
            own = {x for x in paths if x in tuned and not self._is_scheduled(case, x)}
            if own:
                models[case], acting = CaseModel(point, paths), acting | own
                fixed[case] = {x: gains_of(block_at(point, x)) for x in paths if x not in own}
                for path in paths:  # a loop that is not tuned must get no worse
                    least = 0 if path in own else peak_of(studies[case], path) / _SLACK**2
                    bounds[case, path] = _SLACK * max(self._bound, least)
        if not (groups := [group for group in named if acting.intersection(group)]):
            raise LinepackError(
                f"{listing(sorted(tuned))}: nothing can be tuned, since a loop that is at a limit, "
                "in manual, not selected or not closed has no effect. Add a case in which it acts."
            )
        return groups, Search(models, groups, fixed, bounds)

    def _values(self, groups: list[list[str]], gains: list[Gains], before: Studies) -> Values:
        point, values = next(iter(before.values())).point, {}
        for group, each in zip(groups, gains, strict=True):
            for path in group:
                for key, x in _settings(block_at(point, path), each).items():
                    if not isinstance(x, str):
                        scale = setting_unit(point, path, key).scale
                        x = float(f"{x / scale:.{_DIGITS}g}") * scale
                    values[f"{path}.{key}"] = x
        return values

    def _corrected(
        self, search: Search, limits: list[Limit], after: Studies, tuned: set[str]
    ) -> bool:
        """Move each bound by what the search's model got wrong. Returns whether that matters."""
        matters = False
        for (case, path), aim in search.bounds.items():
            if path in tuned and not self._is_scheduled(case, path):
                ratio = max(x.ratio for x in limits if x[1:3] == (case, path) and x.kind in "ST")
                peak = peak_of(after[case], path)
                is_off = peak > self._bound or (
                    ratio > _SLACK and peak < _WORTH_A_ROUND * self._bound
                )
                if is_off and ratio < _TOLERATED:
                    search.bounds[case, path] = _SLACK * self._bound * ratio * aim / peak
                    matters = True
        return matters

    def _misses(self, after: Studies, limits: list[Limit], tuned: set[str]) -> list[str]:
        misses = [
            f"it is unstable {case_phrase(case)}" for case, x in after.items() if not x.loops.stable
        ]
        for path in sorted(tuned):
            cases = [case for case in after if not self._is_scheduled(case, path)]
            case = max(cases, key=lambda case: peak_of(after[case], path))
            worst = max((x for x in limits if x.loop == path), default=None)
            if (peak := peak_of(after[case], path)) > self._bound:
                misses.append(f"{path} has a peak of {peak:.3g} {case_phrase(case)}")
            elif worst and worst.kind == "resonance" and worst.ratio > _TOLERATED:
                misses.append(f"{path} has too much gain at {limit_in_words(worst, path)}")
        return misses


def _pids(network: Network) -> dict[str, PID]:
    wiring = contents(network).wiring
    return {
        path: x for path, x in zip(wiring.paths, wiring.parts, strict=True) if isinstance(x, PID)
    }


def _groups(network: Network, controllers: Sequence[str] | None) -> list[list[str]]:
    """The uses of one subnetwork share its PIDs, and so their gains."""
    if not (pids := _pids(network)):
        raise LinepackError("it has no PID to tune. Add one, and wire a signal to its measurement.")
    names = [controllers] if isinstance(controllers, str) else list(controllers or pids)
    for name in names:
        if name not in pids:
            raise LinepackError(unknown("PID", name, pids))
    shared = {id(pids[name]): [path for path in pids if pids[path] is pids[name]] for name in names}
    if len(shared) > MOST_LOOPS:
        raise LinepackError(
            f"{len(shared)} PIDs are more than the limit of {MOST_LOOPS}. Name some at a time."
        )
    return list(shared.values())


def _blamed(told: list[str], named: list[list[str]]) -> int:
    """How many of the warnings say that one of these controllers misses its aim."""
    paths = "|".join(re.escape(path) for group in named for path in group)
    pattern = rf"(^|: )({paths})\b.*({WRONG_SIGN}|misses its set point|rests at its)"
    return sum(bool(re.search(pattern, message)) for message in told)


def _may_be_reversed(studies: Studies, group: list[str]) -> bool:
    """Not if it acts in a stable plant, in any case."""
    idle = [_is_idle(study, group) for study in studies.values()]
    return any(idle) and all(
        x or not y.loops.stable for x, y in zip(idle, studies.values(), strict=True)
    )


def _is_idle(study: LoopStudy, group: list[str]) -> bool:
    return any(study.loops[path].mode != "is active" for path in group if path in study.loops)


def _settings(block: PID, gains: Gains) -> Values:
    """In the form that the block was given in."""
    found: Values = {"gain": float(gains.gain)}
    if block.proportional_band is not None:
        found = {"proportional_band": abs(gain_times_band(block) / float(gains.gain))}
        if gain_times_band(block) * gains.gain < 0 or "action" in block.given:
            found["action"] = "direct" if gains.gain < 0 else "reverse"
    times = {key: float(getattr(gains, key)) for key in ("integral_time", "derivative_time")}
    return found | {key: x for key, x in times.items() if getattr(block, key)}


def _is_same(first: LoopStudy, second: LoopStudy) -> bool:
    nodes = first.point.system.layout.node_count
    return np.allclose(first.point.unknowns[:nodes], second.point.unknowns[:nodes], rtol=1e-4)
