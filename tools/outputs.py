"""Turn a cell's figures and HTML into raw blocks, which Quarto and pandoc show alike.

Quarto would load scripts from outside the site for any page that has an HTML output.
"""

from __future__ import annotations

import base64
import io
from html import escape
from typing import Any

import numpy as np
from PIL import Image

from tools.markdown import raw_html
from tools.notebooks import output_data, split_options

WIDEST_INCHES = 5.3  # a wider picture has lettering under 9 pixels high on a phone
_PIXELS_PER_INCH = 110


def columns_of(png: bytes) -> list[tuple[Image.Image, float]]:
    """Return a figure, cut between its panels if it is wide, with each part's width in inches."""
    image = Image.open(io.BytesIO(png))
    dpi, parts = image.info.get("dpi", [100])[0], [image.convert("RGB")]
    if image.width > WIDEST_INCHES * dpi:
        blank = (np.asarray(image.convert("L")) == 255).all(axis=0)
        blank[: image.width // 3] = blank[-image.width // 3 :] = False
        gaps = np.flatnonzero(np.diff(blank)).reshape(-1, 2)
        if len(gaps):
            cut = int(gaps[np.diff(gaps).argmax()].mean())
            edges = ((0, cut), (cut, image.width))
            parts = [parts[0].crop((left, 0, right, image.height)) for left, right in edges]
    return [(part, part.width / dpi) for part in parts]


def figure_html(png: bytes, alt: str) -> str:
    """Return a figure whose panels stand side by side on a desktop, and stack on a phone."""
    tags: list[str] = []
    for part, inches in columns_of(png):
        with io.BytesIO() as file:
            # A palette makes the file a third of the size.
            part.quantize(256, Image.Quantize.MEDIANCUT).save(file, "png")
            data = base64.b64encode(file.getvalue()).decode()
        width = round(_PIXELS_PER_INCH * inches)
        words = "The second part of the same figure." if tags else alt
        tags.append(
            f'<img src="data:image/png;base64,{data}" alt="{escape(words)}" width="{width}" '
            f'height="{round(width * part.height / part.width)}">'
        )
    return f'<div class="panels">{"".join(tags)}</div>'


def raw_outputs(cell: Any) -> None:
    """Rewrite the outputs of one cell. nbdev calls this for every cell."""
    for output in cell.get("outputs", []):
        data = output_data(output)
        if "image/png" in data:
            alt = split_options(cell)[0].get("fig-alt", "")
            html = figure_html(base64.b64decode(data["image/png"]), alt)
        elif "text/html" in data:
            html = f'<div class="output">{data["text/html"]}</div>'
        else:
            continue
        output["data"], output["metadata"] = {"text/markdown": raw_html(html)}, {}
