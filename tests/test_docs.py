"""Every example in the README and the manual runs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import skfuzzyvol
from tests.examples import ROOT, commands_of, python_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_of(page) or commands_of(page)], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text(python_of(page), "utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    for command in ["python example.py", *commands_of(page)]:
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in [*skfuzzyvol.__all__, *skfuzzyvol._MODULES]:
        assert f"::: skfuzzyvol.{name}\n" in reference
