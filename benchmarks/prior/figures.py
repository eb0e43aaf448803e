"""Groups that the eye sees by their connection: curves, rings, spirals, blocks and sheets."""

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from benchmarks.prior.drawn import Drawn, Rng, between, one_of, rotation, row_count
from dppm.arrays import Floats


def _spread(m: int, d: int, rng: Rng, even: bool) -> Floats:
    """In the unit cube. Figures that are drawn, or lie on a grid, are more even than luck."""
    return qmc.Halton(d, rng=rng).random(m) if even else rng.random((m, d))


def _band(path: Floats, m: int, width: float, rng: Rng, even: bool) -> Floats:
    """Rows along a path, with soft edges or sharp ones, and perhaps denser at one end."""
    lengths = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    along, across = _spread(m, 2, rng, even).T
    along = np.interp(along, [0, 0.5, 1], [0, one_of([0.5, 0.5, 0.35], rng), 1]) * lengths[-1]
    rows = np.column_stack([np.interp(along, lengths, column) for column in path.T])
    if path.shape[1] > 2 or rng.random() < 0.55:
        return rows + width * rng.normal(size=rows.shape)
    heading = np.gradient(path, axis=0)[np.searchsorted(lengths, along).clip(0, len(path) - 1)]
    normal = heading[:, ::-1] * [1, -1] / np.linalg.norm(heading, axis=1, keepdims=True)
    return rows + normal * (3.5 * width * (across - 0.5))[:, None]


def _arc(angle: float, radius: float | Floats = 1.0, start: float = 0.0) -> Floats:
    turns = start + np.linspace(0, angle, 200)
    return (radius * np.array([np.cos(turns), np.sin(turns)])).T


def _curve(m: int, rng: Rng, even: bool) -> Floats:
    t = np.linspace(-1, 1, 200)
    wave = rng.uniform(0.2, 0.7) * np.sin(rng.uniform(2, 7) * t + rng.normal())
    paths = [
        _arc(rng.uniform(2, 5)),
        _arc(2 * np.pi) * [1, rng.uniform(0.6, 1)],
        np.column_stack([t, wave]),
        np.column_stack([t, rng.uniform(0.3, 1.5) * np.abs(t) ** one_of([1, 2], rng)]),
        np.column_stack([1.5 * t, 0 * t]),
    ]
    return _band(one_of(paths, rng), m, between(0.02, 0.12, rng), rng, even)


def _block(m: int, rng: Rng, even: bool) -> Floats:
    """A filled box, disc, triangle, L or cross. Some are denser towards one side."""
    x, y = (rows := 2 * _spread(8 * m, 2, rng, even) - 1).T
    box, disc = x < 2, x**2 + y**2 < 1
    inside = [box, box, disc, disc, x + y < 0, np.minimum(x, y) < -0.4, abs(rows).min(axis=1) < 0.3]
    kept = one_of(inside, rng) & (rng.random(len(x)) < 1 - one_of([0, 0, 0.4], rng) * (x + 1))
    return rows[kept][:m] * [1, one_of([1, between(0.25, 1, rng)], rng)]


def _blob(m: int, rng: Rng, even: bool) -> Floats:
    return 0.3 * rng.normal(size=(m, 2)) * [1, rng.uniform(0.4, 1)]


def _spacing(rows: Floats) -> float:
    """How far the usual row is from its fifth neighbour."""
    return float(np.median(KDTree(rows).query(rows, 6)[0][:, -1]))


def _brought_near(placed: list[Floats], new: Floats, gap: float, rng: Rng) -> Floats:
    """Slid in from afar until a few of its rows are within `gap` of the others."""
    tree, d = KDTree(np.vstack(placed)), new.shape[1]
    direction = one_of(one_of([np.eye(d), rotation(d, rng)], rng), rng)
    new = new - new.mean(axis=0) + one_of(placed, rng).mean(axis=0) + 30 * direction
    for _ in range(40):
        room = np.partition(tree.query(new)[0], 1)[1] - gap
        if room < 0.02 * gap or (new.mean(axis=0) - tree.data.mean(axis=0)) @ direction < -1:
            break
        new = new - 0.9 * room * direction
    return new


def _finished(parts: list[Floats], rng: Rng) -> Drawn:
    """Turned, perhaps stretched, and perhaps with rows of noise about."""
    values = np.vstack(parts)
    labels, d = np.arange(len(parts)).repeat([len(part) for part in parts]), values.shape[1]
    if rng.random() < 0.6:
        values = values @ rotation(d, rng)
    if rng.random() < 0.3:
        low, span = values.min(axis=0), np.ptp(values, axis=0)
        noise = low + span * rng.uniform(
            -0.1, 1.1, (int(len(values) * between(0.01, 0.15, rng)), d)
        )
        values, labels = np.vstack([values, noise]), np.append(labels, [-1] * len(noise))
    order = rng.permutation(len(values))
    return Drawn(values[order], labels[order])


def _scene(makers: list, k: int, rng: Rng) -> list[Floats]:
    even, each, placed = rng.random() < 0.4, row_count(rng, 80, 600), list[Floats]()
    for _ in range(k):
        size = between(0.6, 1.6, rng)
        rows = max(int(each * size * between(0.5, 1.5, rng) * min(1, 4 / k)), 40)
        new = size * one_of(makers, rng)(rows, rng, even)
        new = new @ rotation(2, rng) if rng.random() < 0.6 else new
        if placed:
            spacing = max(_spacing(new), *map(_spacing, placed))
            new = _brought_near(placed, new, spacing * between(1.1 if even else 1.6, 5, rng), rng)
        placed.append(new)
    return placed


def curves(rng: Rng) -> Drawn:
    return _finished(_scene([_curve], one_of([2, 2, 3, 3, 4, 5], rng), rng), rng)


def blocks(rng: Rng) -> Drawn:
    return _finished(_scene([_block], one_of([2, 2, 2, 3, 4, 6], rng), rng), rng)


def medleys(rng: Rng) -> Drawn:
    return _finished(_scene([_curve, _block, _blob], int(rng.integers(2, 9)), rng), rng)


def touching(rng: Rng) -> Drawn:
    """Discs or diamonds in a row, which meet at a point or through a thin neck."""
    even, power, parts = rng.random() < 0.6, one_of([1, 2, 2], rng), list[Floats]()
    each, edge, neck = row_count(rng, 130 if even else 250, 700), 0.0, one_of([0, 0.1, 0.5], rng)
    for _ in range(one_of([2, 2, 3], rng)):
        radius = between(0.7, 1.3, rng)
        rows = 2 * _spread(int(1.6 * each * radius**2), 2, rng, even) - 1
        rows = radius * rows[np.linalg.norm(rows, power, axis=1) < 1] + [edge + radius, 0]
        if parts and neck:
            bridge = np.column_stack([edge - np.arange(0, neck, 1.5 / each**0.5)] * 2) * [1, 0]
            rows = np.vstack([rows, bridge])
        parts.append(rows)
        edge += 2 * radius + neck
    return _finished(parts, rng)


def rings(rng: Rng) -> Drawn:
    """Rings, or most of one, about a core or about each other."""
    even, each, width = rng.random() < 0.35, row_count(rng, 130, 600), between(0.03, 0.14, rng)
    angle, radius, parts = one_of([1, 1, 0.75, 0.55], rng) * 2 * np.pi, 0.0, list[Floats]()
    for _ in range(cores := one_of([0, 1, 1, 2], rng)):
        core = between(0.4, 1, rng) * _blob(int(each * between(0.3, 1.2, rng)), rng, even)
        parts.append(core + np.array([0, (cores - 1) * (0.9 - 1.8 * len(parts))]))
        radius = 0.9 * cores - 0.5
    for _ in range(one_of([1, 1, 2], rng) + (not cores)):
        radius += rng.uniform(0.9, 1.5)
        rows = int(each * max(radius ** one_of([0.5, 1], rng), 1))
        parts.append(_band(_arc(angle, radius), rows, width, rng, even))
    return _finished(parts, rng)


def entwined(rng: Rng) -> Drawn:
    """The arms of a spiral, two moons, or waves side by side."""
    even, each, k = rng.random() < 0.45, row_count(rng, 100, 600), one_of([2, 2, 3, 4], rng)
    kind, t = one_of(["spiral", "moons", "waves"], rng), np.linspace(0, 1, 200)
    if kind == "spiral":
        angle = rng.uniform(3.5, 10)
        radius = 0.9 + t * angle * k / (2 * np.pi)
        paths = [_arc(angle, radius, 2 * np.pi * arm / k) for arm in range(k)]
        each = max(each, int(angle * radius.mean() * (4 if even else 12)))
    elif kind == "moons":
        paths = [2 * _arc(np.pi), [2, rng.uniform(0.3, 1)] - 2 * _arc(np.pi)]
    else:
        wave = rng.uniform(0, 1) * np.sin(rng.uniform(3, 12) * t)
        paths = [np.column_stack([7 * t, wave + 1.4 * place]) for place in range(k)]
    width = between(0.02, 0.16, rng)
    sizes = each * np.exp(one_of([0, 0.4], rng) * np.abs(rng.normal(size=len(paths))))
    parts = [_band(path, int(m), width, rng, even) for path, m in zip(paths, sizes, strict=True)]
    return _finished(parts, rng)


def sparse_curves(rng: Rng) -> Drawn:
    """Curves of so few rows that Gaussians hardly see them, in even or growing steps."""
    k, t = one_of([2, 2, 3, 4], rng), np.linspace(0, 1, 200)
    angle, kind = rng.uniform(3, 9), one_of(["spiral", "spiral", "rings", "lines"], rng)
    if kind == "spiral":
        radius = 0.8 + t * angle * k / (2 * np.pi)
        paths = [_arc(angle, radius, 2 * np.pi * arm / k) for arm in range(k)]
    elif kind == "rings":
        paths = [_arc(2 * np.pi, 1.0 + ring) for ring in range(k)]
    else:
        paths = [np.column_stack([angle * t, line + 0.3 * np.sin(angle * t)]) for line in range(k)]
    step, width, parts = rng.uniform(0.12, 0.35), between(0.005, 0.05, rng), []
    for path in paths:
        steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
        places = np.linspace(0, 199, max(int(199 * steps.max() / step), 30))
        rows = np.column_stack([np.interp(places, np.arange(200), column) for column in path.T])
        parts.append(rows + width * rng.normal(size=rows.shape))
    return _finished(parts, rng)


def cradled(rng: Rng) -> Drawn:
    """A group in the hollow of a thick arc, or two such arcs, which all but touch."""
    even, each, width = rng.random() < 0.6, row_count(rng, 90, 400), rng.uniform(0.1, 0.25)
    angle = rng.uniform(1.8, 3.6)
    arc = _band(_arc(angle, 1.0, -(np.pi + angle) / 2), each, width, rng, even)
    rows = int(each * between(0.3, 1.2, rng))
    if rng.random() < 0.5:
        other = _band(_arc(np.pi), rows, width * rng.uniform(0.6, 1), rng, even) + np.array([1, 0])
    else:
        other = 2 * _spread(2 * rows, 2, rng, even) - 1
        other = rng.uniform(0.4, 0.7) * other[np.linalg.norm(other, axis=1) < 1][:rows]
    tree, gap = KDTree(arc), max(_spacing(arc), _spacing(other)) * rng.uniform(0.7, 1.8)
    lifts = (other + np.array([0, lift]) for lift in np.arange(-0.6, 3, 0.02))
    return _finished([arc, next(own for own in lifts if np.sort(tree.query(own)[0])[2] > gap)], rng)


def _sheet(m: int, rng: Rng, even: bool) -> Floats:
    u, v = (2 * _spread(m, 2, rng, even) - 1).T
    turn = rng.uniform(0.3, 3) * u
    rows = np.column_stack([np.sin(turn), np.cos(turn), v])
    return rows + between(0.01, 0.08, rng) * rng.normal(size=rows.shape)


def solids(rng: Rng) -> Drawn:
    """In three columns or more: linked rings, shells about a core, helices and bent sheets."""
    even, each, k = rng.random() < 0.3, row_count(rng, 200, 600), one_of([2, 2, 3], rng)
    kind, width = one_of(["links", "shells", "helices", "sheets"], rng), between(0.03, 0.12, rng)
    if kind == "links":
        ring = np.pad(_arc(2 * np.pi), [(0, 0), (0, 1)])
        paths = [ring[:, [0, 1 + j % 2, 2 - j % 2]] + [1.3 * j, 0, 0] for j in range(k)]
        parts = [_band(path, each, 0.7 * width, rng, even) for path in paths]
    elif kind == "helices":
        height = np.linspace(0, 2.0 * k, 200)[:, None]
        paths = [np.hstack([_arc(10, 1.0, 2 * np.pi * j / k), height]) for j in range(k)]
        parts = [_band(path, each, width, rng, even) for path in paths]
    elif kind == "shells":
        parts = [between(0.1, 0.3, rng) * rng.normal(size=(each, 3))]
        for radius in (2, 4.5)[: k - 1]:
            rows = rng.normal(size=(int(each * radius / 2), 3))
            radii = radius + 1.5 * width * rng.normal(size=(len(rows), 1))
            parts.append(rows * radii / np.linalg.norm(rows, axis=1, keepdims=True))
    else:
        parts = [_sheet(each, rng, even)]
        for _ in range(k - 1):
            new = _sheet(each, rng, even) @ rotation(3, rng)
            parts.append(_brought_near(parts, new, _spacing(new) * between(2, 5, rng), rng))
    more = one_of([0, 0, 0, 1, 3], rng)
    flat = _finished(parts, rng)
    if not more:
        return flat
    lifted = np.hstack([flat.table, width * rng.normal(size=(len(flat.table), more))])
    return flat._replace(table=lifted @ rotation(3 + more, rng))


def one_figure(rng: Rng) -> Drawn:
    maker = one_of([_curve, _curve, _block, _block, _sheet], rng)
    return _finished([maker(row_count(rng, 150), rng, rng.random() < 0.35)], rng)
