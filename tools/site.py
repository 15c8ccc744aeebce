"""Build the site in _docs/: with Quarto where it is installed, and otherwise with pandoc."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tools.notebooks import ROOT
from tools.preview import build_preview


def main() -> None:
    """Build the site afresh."""
    site = ROOT / "_docs"
    # Without Quarto, nbdev-docs would try to install it as root.
    if shutil.which("quarto"):
        # nbdev's cache goes by the notebooks' dates, and misses a change in the package.
        shutil.rmtree(ROOT / "_proc", ignore_errors=True)
        command = Path(sys.executable).with_name("nbdev-docs")
        subprocess.run([command], cwd=ROOT, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    else:
        print("Quarto is not installed, so this is the pandoc preview.")
        shutil.rmtree(site, ignore_errors=True)
        build_preview(site)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
