"""Why a lattice cannot be sorted, in words."""

from confnet.graph import topology

CAUSES = {
    topology.EMPTY: "it is empty",
    topology.NOT_A_NUMBER: "a cost is not a number (NaN) or is minus infinity",
    topology.CYCLIC: "it has a cycle",
    topology.NO_PATH: "it has no path from its start to a final state",
    topology.BAD_STATE: "an arc names a state that it does not have",
}
