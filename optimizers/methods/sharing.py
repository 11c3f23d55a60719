"""Genes that share a flow among parallel pumps, so that the parts always add up."""

import numpy as np
from numpy.typing import ArrayLike

from pumpward.optimizers.methods.population import Vectors

OFF_BELOW = 0.35  # A gene below this leaves its pump off. Above, it says how hard the pump works.


def effort(genes: Vectors) -> Vectors:
    """From 0, for a pump that is off or only just on, to 1."""
    return np.maximum(genes - OFF_BELOW, 0) / (1 - OFF_BELOW)


def balance(flows: Vectors, low: ArrayLike, high: ArrayLike, total: ArrayLike) -> Vectors:
    """Move each row of flows towards its bounds until it adds up to `total`, or reaches them."""
    missing = np.asarray(total)[..., None] - flows.sum(axis=-1, keepdims=True)
    room = np.where(missing > 0, high, low) - flows
    all_room = np.abs(room.sum(axis=-1, keepdims=True))
    balanced: Vectors = flows + room * np.minimum(np.abs(missing) / (all_room + 1e-300), 1)
    return balanced
