"""Replace a live explorer by frames that the package has drawn, behind plain sliders.

A cell that ends in an explorer asks for this with ``#| sliders: {N: 7, k1: 5}``, which names the
controls that move and the most positions that each keeps. Every combination becomes a frame.
"""

from __future__ import annotations

import ast
import base64
import gzip
import json
from html import escape
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from tools.notebooks import ASSETS, split_options

if TYPE_CHECKING:
    from optholdout.widgets.controls import Explorer

SCRIPT = ASSETS / "sliders.js"


def spread(length: int, start: int, most: int) -> list[int]:
    """Return up to `most` evenly spread positions of a slider, with `start` among them."""
    places = np.unique(np.linspace(0, length - 1, most).round().astype(int))
    places[np.abs(places - start).argmin()] = start
    return places.tolist()


def _readout(control: Any) -> str:
    # ipywidgets leaves `label` empty on a slider that opens at its first option.
    return control.options[control.index][0]


def static_explorer(explorer: Explorer, positions: dict[str, int], alt: str) -> str:
    """Return HTML in which the named controls move without a kernel."""
    opening, answer = bytes(explorer.picture.value), explorer.answer
    rows, stops = [], []
    for name, most in positions.items():
        control = explorer.controls[name]
        places = spread(len(control.options), control.index, most)
        stops.append([control.options[place] for place in places])
        rows.append(
            f'<label><span>{escape(control.description)}</span><input type="range" min="0" '
            f'max="{len(places) - 1}" value="{places.index(control.index)}" disabled>'
            f"<output>{escape(_readout(control))}</output></label>"
        )
    frames = [
        explorer.frame(**{name: value for name, (_, value) in zip(positions, stop, strict=True)})
        for stop in product(*stops)
    ]
    content = {"readouts": [[label for label, _ in stop] for stop in stops], "frames": frames}
    # Neighbouring frames are nearly the same text, so together they shrink about tenfold.
    packed = base64.b64encode(gzip.compress(json.dumps(content).encode(), mtime=0)).decode()
    fixed = "; ".join(
        f"{control.description}: {_readout(control)}"
        for name, control in explorer.controls.items()
        if name not in positions
    )
    return (
        f'<div class="explorer" data-frames="{packed}">{"".join(rows)}'
        f'<img alt="{escape(alt)}" src="data:image/svg+xml;base64,'
        f'{base64.b64encode(opening).decode()}">'
        f'<p class="answer" aria-live="polite">{escape(answer)}</p>'
        + (f'<p class="fixed">Movable in JupyterLab. {escape(fixed)}.</p>' if fixed else "")
        + f"</div><script>{SCRIPT.read_text('utf-8')}</script>"
    )


class StaticSliders:
    """The processor for the ``sliders`` option. It runs the notebook up to the last such cell."""

    def __init__(self, nb: Any) -> None:
        self.notebook = nb

    def begin(self) -> None:
        """Swap the saved output of each marked cell for its static explorer."""
        cells = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        while cells and "sliders" not in cells[-1].directives:
            cells.pop()
        names: dict[str, Any] = {}
        for cell in cells:
            options, code = split_options(cell)
            if "sliders" not in options:
                exec(code, names)
                continue
            *setup, last = map(ast.unparse, ast.parse(code).body)
            exec("\n".join(setup), names)
            html = static_explorer(eval(last, names), options["sliders"], options["fig-alt"])
            cell.set_source(code)
            data = {"text/html": html}
            cell.outputs = [{"output_type": "display_data", "data": data, "metadata": {}}]
