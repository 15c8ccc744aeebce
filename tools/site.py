"""Build the site in _docs/: with Quarto where it is installed, and otherwise with pandoc."""

from __future__ import annotations

import re
import shutil
import subprocess
from pathlib import Path

import yaml
from nbdev.serve import proc_nbs

from tools.notebooks import ASSETS, ROOT
from tools.preview import build_preview
from tools.search_index import write_search_index

_NOT_PAGES = r"^[_.\d]"  # a chapter reads the numbered notebooks from their source
_FILTERS = {"pre-ast": "join_words.lua", "post-finalize": "set_aside.lua"}  # both only for speed
_SET_ASIDE = re.compile("<!--set-aside | set-aside-->")  # the marks of set_aside.lua


def build_with_quarto(quarto: str, site: Path) -> None:
    """Process the notebooks with nbdev, and render them in one process.

    nbdev-docs renders in parallel, and Quarto's processes can lock each other out of its cache.
    """
    # nbdev's cache goes by each notebook's date, and misses a change in what it includes.
    # Workers would each import the package, and then wait for the one that draws the sliders.
    processed = proc_nbs(str(ROOT / "nbs"), n_workers=0, force=True, skip_folder_re=_NOT_PAGES)
    # On Windows, git checks out the link nbs/_quarto.yml as a line of text, so read the original.
    settings = yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8"))
    settings["filters"] = [{"at": at, "path": str(ASSETS / name)} for at, name in _FILTERS.items()]
    settings["search"] = False  # keeps the search box, and leaves its index to us
    (processed / "_quarto.yml").write_text(yaml.safe_dump(settings), "utf-8")
    subprocess.run([quarto, "render"], cwd=processed, check=True)
    shutil.move(processed / site.name, site)
    for page in site.rglob("*.html"):
        page.write_text(_SET_ASIDE.sub("", page.read_text("utf-8")), "utf-8")
    write_search_index(site)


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
