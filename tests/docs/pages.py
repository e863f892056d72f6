"""Following a page of the manual as a reader would.

A fenced block whose first line is ``# NAME.EXT`` is saved under that name. Any other ``sh`` or ``python``
block is run, except the one that installs the package. Other blocks only show something.
"""

import os
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

from conftest import ROOT

DOCS = ROOT / "docs"


def blocks(page):
    """The language and text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```$", (DOCS / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


def shell(script, folder):
    """Run commands in a folder, with this environment's programs, and return all that they print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, script + done.stdout
    return done.stdout


def follow(steps, folder):
    """Carry out some blocks in order. Return what the commands printed, and the snippets' variables."""
    printed, variables = "", {}
    for language, text in steps:
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (folder / name[1]).write_text(text, "utf-8")
        elif language == "sh" and "pip install" not in text:
            printed += shell(text, folder)
        elif language == "python":
            with chdir(folder):
                exec(text, variables)
    return printed, variables
