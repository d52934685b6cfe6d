"""Read values back off a picture, as its reader would."""

import numpy as np


def keys(ax):
    legend = ax.get_legend() or ax.figure.legends[0]
    return [text.get_text() for text in legend.texts]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def dots(ax, axis):
    """Return the places and the values of the estimates, for each colour."""
    return [_placed(line, axis) for line in ax.lines if line.get_marker() == "o"]


def whiskers(ax, axis):
    """Return the places and the two ends of the intervals, for each colour."""
    found = [_placed(line, axis) for line in ax.lines if line.get_linestyle() == "-"]
    return [(places[::3], values.reshape(-1, 3)[:, :2]) for places, values in found]


def height(line, x):
    """Return how high the drawn line, with its steps, passes over `x`."""
    return np.interp(x, *line.get_path().vertices.T)


def covered(band, x):
    """Return the least and the greatest probability that a band covers over `x`."""
    heights = np.linspace(0, 1, 2001)
    inside = band.get_paths()[0].contains_points([(x, y) for y in heights])
    return heights[inside][[0, -1]]


def _placed(line, axis):
    x, y = line.get_xydata().T
    return (y, x) if axis == "x" else (x, y)
