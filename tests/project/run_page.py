"""Run a page's cells, given as JSON pairs of whether each is visible and its code.

Hidden cells check what the visible ones did. They get a copy of the names and of the files, so
nothing that they make can help the visible code.
"""

import contextlib
import gc
import json
import shutil
import sys
import tempfile
from pathlib import Path

import optholdout

assert optholdout.__file__.startswith(sys.prefix), "this is the checkout, not the installed package"
gc.set_threshold(50_000)  # collecting takes a fifth of the time of the imports
reader, checker = {}, {}
for visible, code in json.loads(Path(sys.argv[1]).read_text("utf-8")):
    if visible:
        before = dict(reader)
        exec(code, reader)
        checker |= {name: value for name, value in reader.items() if before.get(name) is not value}
    else:
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree(".", copy, dirs_exist_ok=True)
            with contextlib.chdir(copy):
                exec(code, checker)
