"""Build the site in _docs/: with Quarto where it is installed, and otherwise with pandoc."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path

from nbdev.serve import proc_nbs

from tools.notebooks import ROOT
from tools.preview import build_preview

_NOT_PAGES = r"^[_.\d]"  # a chapter reads the numbered notebooks from their source


def build_with_quarto(quarto: str, site: Path) -> None:
    """Process the notebooks with nbdev, and render them in one process.

    nbdev-docs renders in parallel, and Quarto's processes can lock each other out of its cache.
    """
    # nbdev's cache goes by each notebook's date, and misses a change in what it includes.
    processed = proc_nbs(str(ROOT / "nbs"), force=True, skip_folder_re=_NOT_PAGES)
    # On Windows, git checks out the link nbs/_quarto.yml as a line of text.
    shutil.copy(ROOT / "_quarto.yml", processed)
    subprocess.run([quarto, "render"], cwd=processed, check=True)
    shutil.move(processed / site.name, site)


def build_site(site: Path) -> None:
    """Build the site afresh, in a folder that is called _docs."""
    shutil.rmtree(site, ignore_errors=True)
    if quarto := shutil.which("quarto"):
        build_with_quarto(quarto, site)
    else:
        print("Quarto is not installed, so this is the pandoc preview.")
        build_preview(site)


def main() -> None:
    """Build the site in the checkout."""
    build_site(site := ROOT / "_docs")
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
