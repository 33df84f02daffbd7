"""A line chart as one SVG file that needs nothing else."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

WIDTH, HEIGHT = 780, 460
LEFT, RIGHT, TOP, BOTTOM = 72, 590, 52, 402
# Colour and dash both differ, so that the lines can be told apart in grey.
STROKES = (
    ("#0b62a4", "none"), ("#c8500a", "8 4"), ("#1b7f5a", "2 3"),
    ("#8a4fa3", "10 3 2 3"), ("#555555", "4 4"), ("#a07c00", "14 4"),
)  # fmt: skip

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Line:
    name: str
    points: Sequence[Point]
    dots: bool = False


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    mark: tuple[Point, str] | None = None
    """The answer, and its label."""
    y_max: float = math.inf
    """Lines are cut off here, so that one that soars does not flatten the rest."""


def line(name: str, xs: Iterable[float], ys: Iterable[float], dots: bool = False) -> Line:
    return Line(name, [(x, y) for x, y in zip(xs, ys, strict=True) if math.isfinite(y)], dots)


def svg(chart: Chart) -> str:
    points = [point for drawn in chart.lines for point in drawn.points]
    points += [chart.mark[0]] if chart.mark else []
    x_ticks = _ticks([x for x, _ in points])
    y_ticks = _ticks([min(y, chart.y_max) for _, y in points])

    def place(point: Point) -> Point:
        across = (point[0] - x_ticks[0]) / (x_ticks[-1] - x_ticks[0])
        up = (point[1] - y_ticks[0]) / (y_ticks[-1] - y_ticks[0])
        return round(LEFT + across * (RIGHT - LEFT), 1), round(BOTTOM - up * (BOTTOM - TOP), 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" '
        'font-family="sans-serif" font-size="13">',
        f"<title>{_safe(chart.title)}</title>",
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        f'<clipPath id="plot"><rect x="{LEFT - 5}" y="{TOP - 5}" width="{RIGHT - LEFT + 10}" '
        f'height="{BOTTOM - TOP + 10}"/></clipPath>',
        _label(LEFT, 28, chart.title, "start", 'font-size="16" font-weight="bold"'),
        _label((LEFT + RIGHT) / 2, HEIGHT - 14, chart.x_label, "middle"),
        _label(-(TOP + BOTTOM) / 2, 20, chart.y_label, "middle", 'transform="rotate(-90)"'),
    ]
    for tick in x_ticks:
        x = place((tick, 0))[0]
        parts += [_rule(x, TOP, x, BOTTOM), _label(x, BOTTOM + 20, f"{tick:,g}", "middle")]
    for tick in y_ticks:
        y = place((0, tick))[1]
        parts += [_rule(LEFT, y, RIGHT, y), _label(LEFT - 8, y + 4, f"{tick:,g}", "end")]
    for i, drawn in enumerate(drawn for drawn in chart.lines if drawn.points):
        parts += _series(i, drawn, place)
    if chart.mark:
        x, y = place(chart.mark[0])
        side, shift = ("end", -10) if x > (LEFT + RIGHT) / 2 else ("start", 10)
        halo = 'font-weight="bold" stroke="white" stroke-width="4" paint-order="stroke"'
        parts += [
            f'<circle cx="{x}" cy="{y}" r="6" fill="none" stroke="black" stroke-width="2"/>',
            _label(x + shift, y - 14 if y > TOP + 24 else y + 24, chart.mark[1], side, halo),
        ]
    return "\n".join([*parts, "</svg>\n"])


def _series(i: int, drawn: Line, place: Callable[[Point], Point]) -> Iterator[str]:
    colour, dashes = STROKES[i % len(STROKES)]
    key_y = TOP + 10 + 22 * i
    placed = [place(point) for point in drawn.points]
    if drawn.dots or len(placed) == 1:
        dot = f'r="3.5" fill="{colour}"'
        yield from (f'<circle cx="{x}" cy="{y}" {dot} clip-path="url(#plot)"/>' for x, y in placed)
        yield f'<circle cx="{RIGHT + 30}" cy="{key_y}" {dot}/>'
    else:
        pen = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        path = " ".join(f"{x},{y}" for x, y in placed)
        yield f'<polyline points="{path}" {pen} clip-path="url(#plot)"/>'
        yield f'<path d="M{RIGHT + 16} {key_y}h28" {pen}/>'
    yield _label(RIGHT + 50, key_y + 4, drawn.name, "start")


def _ticks(values: Sequence[float]) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    if high - low <= 1e-9 * max(abs(high), 1):
        high = low + max(abs(low) / 10, 1)
    unit = 10 ** math.floor(math.log10((high - low) / 7))
    step = next(size * unit for size in (1, 2, 5, 10) if size * unit * 7 >= (high - low) * 0.999)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1} {y1}L{x2} {y2}" stroke="#e2e2e2"/>'


def _label(x: float, y: float, words: str, anchor: str, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {more}>{_safe(words)}</text>'


def _safe(words: str) -> str:
    return escape("".join(c if c.isprintable() else " " for c in words))
