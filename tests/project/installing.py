"""Install the package as others get it, without the developers' tools."""

import os
import subprocess
import sys
import sysconfig
import venv

DEVELOPMENT_ONLY = ("nbdev", "fastcore", "pytest", "hypothesis", "tools", "benchmarks")


def run(*command, cwd):
    # Inside a git hook, GIT_DIR and the like would point git at the real repository.
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, home, hidden=DEVELOPMENT_ONLY):
    """Install into a new environment, which borrows only the dependencies from this one."""
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-deps", requirement, cwd=home)
    (packages,) = home.glob("lib/python*/site-packages")
    # A folder named in a .pth file comes last, and its editable install of the checkout is not run.
    borrowed = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    hide = f"import sys; sys.modules.update(dict.fromkeys({hidden}))"
    (packages / "borrowed.pth").write_text("\n".join([*borrowed, hide, ""]))
    return python
