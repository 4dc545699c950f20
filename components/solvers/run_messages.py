"""What a nonlinear run says when it cannot go on."""

from collections.abc import Sequence

import numpy as np

from components.core.arrays import Array
from components.core.errors import LinepackError, listing
from components.equations.system import System
from components.linear.signal import Signal, display_of


def failure(
    system: System,
    now: float,
    start: Array,
    reached: Array,
    suspects: list[int],
    cautions: list[tuple[int, str]],
) -> LinepackError:
    """`suspects` are the equations that could not be met, the likeliest first."""
    layout, head = system.layout, f"the simulation failed at t = {now:.6g} s"
    left = (np.nan_to_num(reached) / start)[: layout.node_count]
    suspects = [row for row in suspects if row >= layout.node_count] or suspects
    parts = [int(layout.owner(row)[0].parts[layout.owner(row)[1]]) for row in suspects]
    for part, row in zip(parts, suspects, strict=True):
        if left.min() > 0.02 and (texts := [text for owner, text in cautions if owner == part]):
            return LinepackError(
                f"{head}, where {layout.equation_name(row)} could no longer be met. "
                f"{layout.wiring.paths[part]}: {texts[0]}"
            )
    if left.min() < 0.5:
        lowest = int(left.argmin())
        return LinepackError(
            f"{head}, where {layout.describe(lowest)[0]} had gone from "
            f"{system.units.text(start[lowest], 'Pa')} to "
            f"{system.units.text(reached[lowest], 'Pa')}. The network cannot deliver these flows. "
            "Lower them."
        )
    return LinepackError(
        f"{head}, where {listing(map(layout.equation_name, suspects), most=3)} could no longer be "
        "met. Check the inputs and that part's equations, or put a volume beside it."
    )


def inputs_moved(signals: Sequence[Signal], resting: Array, changes: Array) -> str:
    """For the end of a failure's message, since one of them is often its cause."""
    sizes = abs(changes) / [signal.nominal for signal in signals]
    moved = [
        f"{signals[at].name} = {display_of(signals[at]).text(resting[at] + changes[at], 4)}"
        for at in np.argsort(-sizes)
        if sizes[at]
    ]
    return f" The inputs that had moved: {listing(moved, most=4)}." if moved else ""
