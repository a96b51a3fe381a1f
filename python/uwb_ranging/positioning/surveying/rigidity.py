"""Which anchors the links hold together, whatever their lengths."""

import numpy as np

from .network import Mesh


def rigid_part(network: Mesh) -> np.ndarray:
    """A mask of the anchors that cannot move against each other, in plan.

    Of several such parts, it is the one with the most known coordinates, and then the largest.
    Random places stand in for the real ones, since only the pattern of links matters.
    """
    count = len(network.known_m)
    is_known = ~network.is_free[:, :2]
    points = np.random.default_rng(0).random((count, 3)) * (1, 1, 0)
    flat = network._replace(known_m=np.column_stack([network.known_m[:, :2], np.zeros(count)]))
    gradients = flat.gradients(points)[:, :-1]
    strengths, axes = np.linalg.eigh(gradients.T @ gradients)
    slack = axes[:, strengths < 1e-11]
    velocities = np.zeros((count, 2))
    # One random motion stretches every distance that any motion can.
    velocities[~is_known] = slack @ np.random.default_rng(1).normal(size=slack.shape[1])
    stretches = ((points[:, None, :2] - points[:, :2]) * (velocities[:, None] - velocities)).sum(-1)
    is_held = np.abs(stretches) < 1e-7
    parts = [is_held[a] & is_held[b] for a, b in np.argwhere(np.triu(is_held, 1))]
    return max(parts, key=lambda part: (is_known[part].sum(), part.sum()))
