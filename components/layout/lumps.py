"""Give each lump of nodes its mean pressure, whose rate stands in for theirs."""

from collections import defaultdict
from functools import lru_cache

import casadi
import numpy as np

from components.core.arrays import Array
from components.core.ports import AT_REST
from components.layout.cells import Cells
from components.layout.layout import Layout
from components.layout.sizing import Lump, Sizing
from components.tracing.trace import Slot, Trace


def with_lumps(layout: Layout, unknowns: Array, sizing: Sizing) -> tuple[Layout, Array]:
    lumped = layout.with_parameters([cells.parameters for cells in layout.groups])
    by_size: dict[int, list[Lump]] = defaultdict(list)
    for lump in sizing.lumps:
        by_size[len(lump.nodes)].append(lump)
    values, stand_ins = [unknowns], dict[int, int]()
    for size, lumps in by_size.items():
        nodes = np.array([lump.nodes for lump in lumps])
        weights = np.array([lump.weights for lump in lumps])
        means = lumped.size + np.arange(len(lumps))
        owners = [layout.owner(node) for node in nodes[:, 0].tolist()]
        lumped.append(
            Cells(
                _mean_trace(size),
                np.array([cells.parts[row] for cells, row, _ in owners]),
                np.column_stack([[(*AT_REST, lump.lag) for lump in lumps], weights]),
                np.column_stack([nodes, means]),
            )
        )
        values.append((weights * unknowns[nodes]).sum(axis=1))
        stand_ins |= dict(zip(nodes.ravel().tolist(), means.repeat(size).tolist(), strict=True))
    lumped.stand_ins, lumped.sizing = stand_ins, sizing
    return lumped, np.concatenate(values)


@lru_cache(maxsize=256)
def _mean_trace(size: int) -> Trace:
    slots = [Slot(f"p{at}", "Pa", "") for at in range(size)]
    x, rates = (casadi.SX.sym(name, size + 1) for name in ("x", "rate"))
    parameters = casadi.SX.sym("parameter", len(AT_REST) + 1 + size)
    lag, weights = parameters[len(AT_REST)], parameters[len(AT_REST) + 1 :]
    return Trace(
        [*slots, Slot("p_mean", "Pa", "Mean pressure in short pipes")],
        size,
        x,
        rates,
        parameters,
        {"mean pressure": lag * rates[size] - casadi.dot(weights, x[:size] - x[size])},
        is_lump=True,
    )
