"""The layouts that fit a network best.

Classical scaling of the shortest paths gives the starts. A fit from there may still have an anchor,
or a whole wing, folded to the wrong side of the few that hold it. So such moves are tried too. One
that fits as well as the best layout is a rival to it.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from .frame import placed
from .network import Mesh, Shape, eased_fit, fit, link_costs

RIVAL_COST = 3.0  # odds of 20 to 1
_STARTS, _START_NOISE = 8, 0.08  # the share by which later starts have their links changed
_TRIAL_COST = 25.0  # a move that costs more before it is fitted is not worth the fit
_WORK = 3e8  # trial fits are limited to this over the cube of the number of anchors
_MIN_MOVE_M = 0.5
_ON_LINE_M = 1.0
_MAX_NEIGHBOURS = 12
_ROUNDS = 12


def _distances_m(points_m: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points_m[:, None] - points_m, axis=-1)


def _linked(network: Mesh) -> np.ndarray:
    """Which pairs have a distance: by a link, or by known coordinates."""
    is_pinned = ~network.is_free[:, :2].any(1)
    linked = is_pinned[:, None] & is_pinned
    linked[tuple(network.ends.T)] = True
    return linked | linked.T


def _scaled(network: Mesh, stretches: np.ndarray) -> np.ndarray:
    """Classical scaling, in plan unless no height is known."""
    count, known_m = len(network.known_m), network.known_m
    size = 3 if network.is_free[:, 2].all() else 2
    heights_m = np.where(network.is_free[:, 2], network.usual_height_m, known_m[:, 2])
    rises_m = np.diff(heights_m[network.ends], axis=1)[:, 0]
    spans_m = np.nan_to_num(_distances_m(known_m[:, :2]))
    spans_m[tuple(network.ends.T)] = (
        np.sqrt(np.maximum(network.ranges_m**2 - rises_m**2, 0.01)) * stretches
    )
    paths_m = csgraph.shortest_path(csr_array(spans_m), directed=False)
    paths_m[np.isinf(paths_m)] = paths_m[np.isfinite(paths_m)].max()
    centring = np.eye(count) - 1 / count
    spreads_m2, axes = np.linalg.eigh(-centring @ paths_m**2 @ centring / 2)
    points_m = np.zeros((count, 3))
    columns = (axes * np.sqrt(np.maximum(spreads_m2, 0)))[:, ::-1][:, :size]
    points_m[:, : columns.shape[1]] = columns
    points_m[:, 2] += heights_m
    return points_m


def _starts(network: Mesh, count: int) -> Iterator[Shape]:
    rng = np.random.default_rng(0)
    for number in range(count):
        noise = _START_NOISE * (number > 0)
        points_m = _scaled(network, rng.lognormal(0, noise, len(network.ends)))
        # On a line or a plane the gradient across it is zero, and a fit could never leave.
        points_m += rng.normal(0, (0.02, 0.02, 0.5), points_m.shape)
        for mirrored in (False, True)[: 2 - bool(network.is_free[:, :2].all())]:
            yield Shape(placed(points_m, network.known_m, mirrored=mirrored).points_m)


def _jumps(network: Mesh, layout: Shape) -> Iterator[Shape]:
    """Each anchor at the best other place where two of its ranges meet, or at its mirror height."""
    points_m = layout.points_m
    for anchor, is_free in enumerate(network.is_free):
        links = np.flatnonzero((network.ends == anchor).any(1))
        others_m = points_m[network.ends[links].sum(1) - anchor]
        ranges_m = network.ranges_m[links] - layout.bias_m
        if is_free[2] and len(links):
            turned_m = points_m.copy()
            turned_m[anchor, 2] = 2 * others_m[:, 2].mean() - points_m[anchor, 2]
            yield layout._replace(points_m=turned_m)
        if not is_free[:2].any() or len(links) < 2:
            continue
        a, b = np.triu_indices(min(len(links), _MAX_NEIGHBOURS), 1)
        centres_m = others_m[:, :2] @ (1, 1j)
        radii_m2 = ranges_m**2 - (others_m[:, 2] - points_m[anchor, 2]) ** 2
        base_m = centres_m[b] - centres_m[a] + 1e-9
        along = (1 + (radii_m2[a] - radii_m2[b]) / abs(base_m) ** 2) / 2
        aside = np.sqrt(np.maximum(radii_m2[a] / abs(base_m) ** 2 - along**2, 0))
        plan_m = (centres_m[a] + base_m * (along + np.outer([1j, -1j], aside))).ravel()
        trials_m = np.column_stack([plan_m.real, plan_m.imag, np.zeros(len(plan_m))])
        trials_m = np.where(is_free & np.array([True, True, False]), trials_m, points_m[anchor])
        misses_m = ranges_m - np.linalg.norm(trials_m[:, None] - others_m, axis=-1)
        costs = link_costs(misses_m / network.sigmas_m[links]).sum(1)
        costs[np.linalg.norm(trials_m - points_m[anchor], axis=1) < 2 * _MIN_MOVE_M] = np.inf
        if np.isfinite(costs.min()):
            jumped_m = points_m.copy()
            jumped_m[anchor] = trials_m[costs.argmin()]
            yield layout._replace(points_m=jumped_m)


def _is_connected(linked: np.ndarray) -> bool:
    """Quicker than SciPy for a few anchors."""
    reached = np.arange(len(linked)) == 0
    while (linked[reached].any(0) & ~reached).any():
        reached |= linked[reached].any(0)
    return bool(reached.all())


def _folds(network: Mesh, layout: Shape) -> Iterator[Shape]:
    """Each wing that hangs only on anchors along one line, turned over about that line."""
    linked, plan_m = _linked(network), layout.points_m[:, :2] @ (1, 1j)
    graph, tried = csr_array(linked), set()
    is_near = (graph @ graph).toarray() | linked
    for a, b in np.argwhere(np.triu(is_near, 1)):
        direction = np.exp(1j * np.angle(plan_m[b] - plan_m[a]))
        local_m = (plan_m - plan_m[a]) / direction
        is_hinge = (abs(local_m.imag) < _ON_LINE_M) & (linked[a] | linked[b])
        is_hinge[[a, b]] = True
        rest = np.flatnonzero(~is_hinge)
        rim = np.flatnonzero(linked[is_hinge].any(0) & ~is_hinge)
        if len(rest) < 3 or _is_connected(linked[rim][:, rim]):
            continue
        count, labels = csgraph.connected_components(csr_array(linked[np.ix_(rest, rest)]))
        for label in range(count) if count > 1 else ():
            wing = rest[labels == label]
            if len(wing) > 1 and network.is_free[wing, :2].all() and wing.tobytes() not in tried:
                tried.add(wing.tobytes())
                folded_m, turned_m = layout.points_m.copy(), plan_m[a] + direction * local_m.conj()
                folded_m[wing, 0], folded_m[wing, 1] = turned_m[wing].real, turned_m[wing].imag
                yield layout._replace(points_m=folded_m)


def moved_m(layout: Shape, other: Shape) -> np.ndarray:
    """How far each anchor has moved against most of the others, however the whole was turned."""
    changes_m = np.abs(_distances_m(layout.points_m) - _distances_m(other.points_m))
    # The largest group that keeps its shape is taken to have stayed.
    stayed = np.ones(len(changes_m), dtype=bool)
    while (conflicts := (changes_m[:, stayed] > _MIN_MOVE_M).sum(1) * stayed).any():
        stayed[len(stayed) - 1 - conflicts[::-1].argmax()] = False
    return changes_m[:, stayed].max(1) * ~stayed


def search(network: Mesh) -> list[Shape]:
    """The best layout, and then its rivals.

    Anchors that are close together usually have a link. That is no proof, but it ranks the layouts.
    """
    unlinked, reach_m = np.triu(~_linked(network), 1), np.median(network.ranges_m)

    def rank(layout: Shape) -> float:
        nearness = np.maximum(1 - _distances_m(layout.points_m)[unlinked] / reach_m, 0)
        return network.cost(layout) + 2 * float(np.minimum(3 * nearness, 1).sum())

    fits = max(int(_WORK / len(network.known_m) ** 3), 4)
    found = [eased_fit(network, start) for start in _starts(network, min(_STARTS, fits // 2))]
    best = min(found, key=rank)
    for _ in range(_ROUNDS):
        limit = network.cost(best) + _TRIAL_COST
        moves = itertools.chain(_jumps(network, best), _folds(network, best))
        trials = sorted((move for move in moves if network.cost(move) < limit), key=rank)
        latest = [fit(network, trial, 0.02) for trial in trials[:fits]] + trials[fits:]
        challenger = min([best, *latest], key=rank)
        if rank(challenger) > rank(best) - 0.1:
            break
        best = fit(network, challenger)
    limit = network.cost(best) + RIVAL_COST
    return [best, *(each for each in found + latest if network.cost(each) < limit)]
