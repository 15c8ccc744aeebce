"""Write README.md from the landing page, nbs/index.ipynb."""

from __future__ import annotations

import base64
import posixpath
from pathlib import Path

from fastcore.nbio import read_nb

from tools.markdown import fenced, rewrite
from tools.notebooks import NOTEBOOKS, ROOT, output_data, split_options

NOTICE = "<!-- Written from nbs/index.ipynb by `make export`. Edit that notebook. -->"


def _from_root(label: str, target: str) -> str:
    return f"[{label}]({posixpath.normpath(f'nbs/{target}')})"


def readme_files(landing: Path = NOTEBOOKS / "index.ipynb") -> dict[str, bytes]:
    """Return the README and its figures, by their paths from the project's root."""
    blocks = [NOTICE]
    files: dict[str, bytes] = {}
    for cell in read_nb(landing).cells:
        if cell.cell_type == "markdown":
            blocks.append(rewrite(cell.source, _from_root).strip())
        if cell.cell_type != "code":
            continue
        options, code = split_options(cell)
        if options.get("hide") or not options.get("include", True):
            continue
        if code and options.get("echo", True):
            blocks.append(fenced(code, "python"))
        for output in cell.outputs if options.get("output", True) else []:
            data = output_data(output)
            if "image/png" in data:
                path = f"nbs/images/readme-{len(files) + 1}.png"
                files[path] = base64.b64decode(data["image/png"])
                blocks.append(f"![{options.get('fig-alt', '')}]({path})")
            elif "text/markdown" in data:
                blocks.append(rewrite(data["text/markdown"], _from_root).strip())
            elif output.get("name") != "stderr":
                blocks.append(fenced(data.get("text/plain") or "".join(output["text"]), "text"))
    return files | {"README.md": ("\n\n".join(blocks) + "\n").encode()}


if __name__ == "__main__":
    for name, content in readme_files().items():
        (ROOT / name).parent.mkdir(exist_ok=True)
        (ROOT / name).write_bytes(content)
