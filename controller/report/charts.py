"""Charts: lines, intervals and time-distance diagrams, and their geometry."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple, Self

# A line chart's pixels: as a file of its own, and its height within a page.
WIDTH, HEIGHT, INLINE_HEIGHT = 780, 460, 230
LEFT, RIGHT = 72, 590
# A time-distance chart's: a few hours fill the page's width, and more of them scroll.
CLOSE_UP_H, CLOSE_UP_WIDTH, HOUR_WIDTH = 4, 940, 400
MARGIN, ROW_HEIGHT, LABEL_HEIGHT = 14, 26, 13
# Colour and dash both differ, so that the lines can be told apart in grey.
STROKES = (
    ("#0b62a4", "none"), ("#c8500a", "8 4"), ("#1b7f5a", "2 3"),
    ("#8a4fa3", "10 3 2 3"), ("#555555", "4 4"), ("#a07c00", "14 4"),
)  # fmt: skip

Point = tuple[float, float]


class Axis(NamedTuple):
    ticks: list[float]

    @classmethod
    def around(cls, values: Sequence[float]) -> Self:
        """Round numbers, at most about seven steps of them, that span the values."""
        low, high = min(values, default=0.0), max(values, default=1.0)
        if high - low <= 1e-9 * max(abs(high), 1):
            high = low + max(abs(low) / 10, 1)
        least = (high - low) / 7
        unit = 10 ** math.floor(math.log10(least))
        step = next(size * unit for size in (1, 2, 5, 10) if size * unit >= least * 0.999)
        return cls([n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)])

    def percent(self, value: float) -> float:
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


class IntervalBar(NamedTuple):
    name: str
    value: float
    low: float | None
    high: float | None
    text: str
    """The same in words, for those who cannot see the chart."""
    style: str = ""


@dataclass(frozen=True, slots=True)
class Intervals:
    """Estimates one above another, each a dot on the bar of its interval."""

    title: str
    label: str
    estimates: Sequence[IntervalBar]

    def axis(self) -> Axis:
        ends = (x for each in self.estimates for x in (each.low, each.value, each.high))
        return Axis.around([0, *(x for x in ends if x is not None)])


class Traces(NamedTuple):
    """One day's buses. A point is a second of the day and a place along the route."""

    name: str
    planned: Sequence[Sequence[Point]]
    actual: Sequence[Sequence[Point]]
    bunched: Sequence[Sequence[Point]]
    held: Sequence[Sequence[Point]]


@dataclass(frozen=True, slots=True)
class TimeDistance:
    """Time runs across and the route runs down. Several days are set side by side."""

    title: str
    stops: Sequence[tuple[float, str]]
    """Each one's place along the route, in order, and its name."""
    hours: range
    days: Sequence[Traces]

    @property
    def width(self) -> int:
        return CLOSE_UP_WIDTH if len(self.hours) <= CLOSE_UP_H else len(self.hours) * HOUR_WIDTH

    @property
    def height(self) -> int:
        return min(max(len(self.stops) * ROW_HEIGHT, 160), 420)

    def path(self, lines: Sequence[Sequence[Point]]) -> str:
        start_s, end_s = self.hours.start * 3600, self.hours.stop * 3600
        shown = (line for line in lines if line[0][0] < end_s and line[-1][0] > start_s)
        return "".join(
            "M" + " ".join(f"{self._x(time)} {self._y(along)}" for time, along in line)
            for line in shown
        )

    def time_labels(self) -> Iterator[tuple[int, str]]:
        for time in range(self.hours.start * 3600, self.hours.stop * 3600, 1800):
            yield self._x(time), f"{time // 3600 % 24:02}:{time // 60 % 60:02}"

    def stop_labels(self) -> Iterator[tuple[int, str]]:
        """A name is left empty where it would overprint the one above."""
        free_from = 0
        for along, name in self.stops:
            y = self._y(along)
            yield y, name if y >= free_from else ""
            if y >= free_from:
                free_from = y + LABEL_HEIGHT

    def _x(self, time_s: float) -> int:
        return round((time_s / 3600 - self.hours.start) * self.width / len(self.hours))

    def _y(self, along: float) -> int:
        first, last = self.stops[0][0], self.stops[-1][0]
        return round(MARGIN + (along - first) * (self.height - 2 * MARGIN) / max(last - first, 1))


@dataclass(frozen=True, slots=True)
class Series:
    name: str
    points: Sequence[Point]
    dots: bool = False


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Series]
    mark: tuple[Point, str] | None = None
    """The answer, and its label."""
    y_max: float = math.inf
    """Lines are cut off here, so that one that soars does not flatten the rest."""
    y_min: float = math.inf
    """The axis reaches down to this at least."""


def series(name: str, xs: Iterable[float], ys: Iterable[float], dots: bool = False) -> Series:
    return Series(name, [(x, y) for x, y in zip(xs, ys, strict=True) if math.isfinite(y)], dots)


def svg(chart: Chart, inline: bool = False) -> str:
    """A file that needs nothing else, or a part of a page, which has the title and the colours."""
    height, top = (INLINE_HEIGHT, 10) if inline else (HEIGHT, 52)
    bottom = height - 58
    points = [point for drawn in chart.lines for point in drawn.points]
    points += [chart.mark[0]] if chart.mark else []
    across = Axis.around([x for x, _ in points])
    up = Axis.around([min(y, limit) for _, y in points for limit in (chart.y_min, chart.y_max)])

    def place(point: Point) -> Point:
        x = LEFT + across.percent(point[0]) / 100 * (RIGHT - LEFT)
        return round(x, 1), round(bottom - up.percent(point[1]) / 100 * (bottom - top), 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" role="img" '
        'class="lines" font-family="sans-serif" font-size="13">',
        f"<title>{_safe(chart.title)}</title>",
        f'<clipPath id="plot"><rect x="{LEFT - 5}" y="{top - 5}" width="{RIGHT - LEFT + 10}" '
        f'height="{bottom - top + 10}"/></clipPath>',
    ]
    if not inline:
        parts.append(f'<rect width="{WIDTH}" height="{height}" fill="white"/>')
        parts.append(_label(LEFT, 28, chart.title, "start", 'font-size="16" font-weight="bold"'))
    parts += [
        _label((LEFT + RIGHT) / 2, height - 14, chart.x_label, "middle"),
        _label(-(top + bottom) / 2, 20, chart.y_label, "middle", 'transform="rotate(-90)"'),
    ]
    for tick in across.ticks:
        x = place((tick, 0))[0]
        parts += [_rule(x, top, x, bottom), _label(x, bottom + 20, f"{tick:,g}", "middle")]
    for tick in up.ticks:
        y = place((0, tick))[1]
        parts += [_rule(LEFT, y, RIGHT, y), _label(LEFT - 8, y + 4, f"{tick:,g}", "end")]
    for i, drawn in enumerate(drawn for drawn in chart.lines if drawn.points):
        parts += _series(i, drawn, place, top + 10 + 22 * i)
    if chart.mark:
        x, y = place(chart.mark[0])
        side, shift = ("end", -10) if x > (LEFT + RIGHT) / 2 else ("start", 10)
        halo = 'font-weight="bold" stroke="white" stroke-width="4" paint-order="stroke"'
        parts += [
            f'<circle cx="{x}" cy="{y}" r="6" fill="none" stroke="black" stroke-width="2"/>',
            _label(x + shift, y - 14 if y > top + 24 else y + 24, chart.mark[1], side, halo),
        ]
    return "\n".join([*parts, "</svg>\n"])


def _series(i: int, drawn: Series, place: Callable[[Point], Point], key_y: int) -> Iterator[str]:
    colour, dashes = STROKES[i % len(STROKES)]
    placed = [place(point) for point in drawn.points]
    if drawn.dots or len(placed) == 1:
        dot = f'r="3.5" stroke="{colour}" stroke-width="2" fill="{"none" if i % 2 else colour}"'
        yield from (f'<circle cx="{x}" cy="{y}" {dot} clip-path="url(#plot)"/>' for x, y in placed)
        yield f'<circle cx="{RIGHT + 30}" cy="{key_y}" {dot}/>'
    else:
        pen = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        path = " ".join(f"{x},{y}" for x, y in placed)
        yield f'<polyline points="{path}" {pen} clip-path="url(#plot)"/>'
        yield f'<path d="M{RIGHT + 16} {key_y}h28" {pen}/>'
    yield _label(RIGHT + 50, key_y + 4, drawn.name, "start")


def _rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="rule" d="M{x1} {y1}L{x2} {y2}" stroke="#e2e2e2"/>'


def _label(x: float, y: float, words: str, anchor: str, more: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {more}>{_safe(words)}</text>'


def _safe(words: str) -> str:
    return escape("".join(c if c.isprintable() else " " for c in words))
