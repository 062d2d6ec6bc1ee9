"""Every example in the README and the manual runs."""

import os
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skfuzzyvol
from skfuzzyvol.cli import main
from tests.examples import ROOT, commands_of, python_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_of(page) or commands_of(page)], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """Run in this process where possible, since each new one spends seconds on imports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PYTHONUTF8", "1")
    code = python_of(page)
    Path("example.py").write_text(code, "utf-8")
    if "dask" in code or "__main__" in code:
        run_in_a_shell("python example.py")
    else:
        plt.switch_backend("agg")
        runpy.run_path("example.py", run_name="__main__")
        plt.close("all")
    for command in commands_of(page):
        if set(command) & set("|<>&$*"):
            run_in_a_shell(command)
        else:
            assert main(shlex.split(command, comments=True)[1:]) == 0, command


def run_in_a_shell(command):
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stderr}"


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in [*skfuzzyvol.__all__, *skfuzzyvol._MODULES]:
        assert f"::: skfuzzyvol.{name}\n" in reference
