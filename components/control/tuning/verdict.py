"""How good a tuning is in the plant's cases, and what limits it, in words."""

from collections.abc import Mapping

from components.control.margins.loops import LoopStudy
from components.control.tuning.result import block_at
from components.control.tuning.search import Limit
from components.studies.cases import Case

_SLOWEST_CROSSOVER = 1e-6  # rad/s

Studies = Mapping[Case, LoopStudy]


def peak_of(study: LoopStudy, path: str) -> float:
    loop = study.loops.get(path)
    return max(loop.peak_sensitivity, loop.peak_complementary_sensitivity) if loop else 0.0


def case_phrase(case: Case) -> str:
    return "as written" if case is None else f"in the case {case}"


def limit_in_words(limit: Limit, path: str) -> str:
    whose = "" if limit.loop == path else f"{limit.loop}'s "
    what = {
        "resonance": f"{whose or 'a '}resonance at {limit.frequency:.2g} rad/s",
        "speed": f"{whose or 'its '}gain at {limit.frequency:.2g} rad/s",
    }.get(limit.kind, f"{whose}peak {limit.kind}")
    return f"{what}, {case_phrase(limit.case)}"


def doubt_about(after: Studies, path: str, limit: Limit) -> str | None:
    if limit.kind == "speed" and not block_at(after[limit.case].point, limit.loop).sample_time:
        return (
            f"{path}: nothing in the plant limits its gain, so the result is too "
            "fast for a real loop. Give its valve a lag, and its transmitter a delay."
        )
    if any(x.loops[path].crossover < _SLOWEST_CROSSOVER for x in after.values() if path in x.gains):
        return (
            f"{path} would take weeks to act, since its output hardly moves its measurement. "
            "Check that gas flows from the one to the other."
        )
    return None


def is_worse(
    after: Studies, misses: list[str], before: Studies, misses_before: list[str], tuned: set[str]
) -> bool:
    """Whether new gains that miss the bound do so by more than the plant's own."""

    def distance(studies: Studies) -> tuple[bool, float]:
        peaks = (peak_of(study, path) for study in studies.values() for path in tuned)
        return not all(study.loops.stable for study in studies.values()), max(peaks)

    acted = all(any(path in study.gains for study in before.values()) for path in tuned)
    return bool(misses) and acted and (not misses_before or distance(after) > distance(before))
