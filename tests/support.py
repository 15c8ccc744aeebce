"""People to test on, and ways to read a result."""

from contextlib import nullcontext
from html.parser import HTMLParser
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from optholdout.planning.result import description_of
from optholdout.reporting.page import as_report


class People(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    risk: np.ndarray


def logistic_people(rows, seed=0, *, effects, intercept):
    """Draw people with standard normal features, whose true risk is logistic in them."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, len(effects)))
    risk = expit(X @ effects + intercept)
    return People(X, rng.random(rows) < risk, risk)


def draw_only(draw):
    draw(Figure().add_subplot())
    return "data:,"


def render_report(result, *, pictures=False):
    """Return a report. Its pictures are drawn, but embedded only on request, which is slow."""
    with (
        nullcontext() if pictures else patch("optholdout.reporting.page.picture_source", draw_only)
    ):
        return as_report(description_of(result))


def widgets_in(widget):
    """Return a widget and all those inside it."""
    found = [widget]
    for one in found:
        found += getattr(one, "children", ())
    return found


class Page(HTMLParser):
    """What a reader sees: the text, the rows of the tables by label, and every element."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.pieces, self.lines, self.inside = [], [], [], None
        self.feed(html)
        self.text = " ".join(self.pieces)
        self.tags = [tag for tag, _ in self.elements]
        self.rows = {label: cells for label, *cells in self.lines}

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self.inside = tag
        if tag == "tr":
            self.lines.append([])
        elif tag in ("th", "td"):
            self.lines[-1].append("")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside != "style":
            self.pieces.append(data)
        if self.inside in ("th", "td"):
            self.lines[-1][-1] += data

    def numbers(self, label):
        return [float(cell.replace(",", "")) for cell in self.rows[label]]
