"""Draws benchmark figures as SVG: a panel of bars for each series, side by side."""

from dataclasses import dataclass
from html import escape

NAMES_WIDTH = 120
PANEL_WIDTH = 230
LONGEST_BAR = 170
TOP = 36
ROW_HEIGHT = 22


@dataclass(frozen=True)
class Series:
    title: str
    # By program. The last is the mean.
    values: dict[str, float]


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def panel(left: int, series: Series) -> list[str]:
    unit = LONGEST_BAR / max(1.0, *series.values.values())
    shapes = [text(left, TOP - 14, series.title, 'font-weight="bold"')]
    for row, value in enumerate(series.values.values()):
        top = TOP + row * ROW_HEIGHT
        colour = "#c8553d" if row == len(series.values) - 1 else "#4d7ea8"
        shapes.append(f'<rect x="{left}" y="{top}" width="{value * unit:.1f}" height="15" fill="{colour}"/>')
        shapes.append(text(left + value * unit + 5, top + 12, f"{value:.2f}"))
    return shapes


def bar_chart(all_series: list[Series]) -> str:
    names = list(all_series[0].values)
    width, height = NAMES_WIDTH + PANEL_WIDTH * len(all_series), TOP + ROW_HEIGHT * len(names) + 8
    shapes = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for row, name in enumerate(names):
        shapes.append(text(NAMES_WIDTH - 10, TOP + row * ROW_HEIGHT + 12, name, 'text-anchor="end"'))
    for index, series in enumerate(all_series):
        shapes += panel(NAMES_WIDTH + index * PANEL_WIDTH, series)
    frame = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="12">'
    return "\n".join([frame, *shapes, "</svg>\n"])
