"""Find the examples in a Markdown page."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def _blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def python_of(page):
    return "\n".join(_blocks(page, "python"))


def commands_of(page):
    lines = "".join(_blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("skfuzzyvol ")]
