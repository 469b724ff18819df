"""Gap junctions between neighbouring ganglion cells, as the small step in potential that each spike passes on."""

from typing import Any

import numpy as np
from brian2 import Synapses

from ..config.sections.cells import Coupling
from ..errors import RetinaError
from ..mosaics.placing import Positions
from .groups import in_every_copy
from .toolkit.internals import connect_pairs


def couple(group: Any, cells: Positions, coupling: Coupling) -> Synapses | None:
    """Each cell listens to its nearest neighbours in its own trial."""
    from scipy.spatial import KDTree

    if "v" not in group.variables:
        raise RetinaError("coupling raises the variable v, and the ganglion model has none.")
    points = np.column_stack(cells)
    if len(points) < 2:
        return None
    near = KDTree(points).query(points, min(coupling.neighbours + 1, len(points)))[1]
    targets, column = np.nonzero(near != np.arange(len(points))[:, None])
    order = np.argsort(sources := near[targets, column], kind="stable")  # a spike's synapses then lie together
    awake = " * int(t + dt >= t_awake_post)" if "t_awake" in group.variables else ""
    synapses = Synapses(
        group,
        group,
        "strength : 1 (shared, constant)",
        on_pre=f"v_post += strength{awake}",
        clock=group.clock,
        namespace={},
        name=f"{group.name}_coupling",
    )
    connect_pairs(synapses, in_every_copy(sources[order], group), in_every_copy(targets[order], group))
    synapses.strength = coupling.strength
    synapses.pre.when = "after_resets"  # a reset works out the spike's time from v
    return synapses
