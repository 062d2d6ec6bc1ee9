"""Find the examples in a Markdown page, run them, and compare their output with the page's.

An example is a `python` block, or the `skfuzzyvol` commands of an `sh` block. An `output` block
right after it shows what it prints, or only the start if its last line is `...`. An image right
after those is the file of that name that the example wrote, or else the figure that it left open.
"""

import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_LINES = r"(?:(?!```).*\n)*"
_EXAMPLE = re.compile(
    rf"^```(?P<language>python|sh)\n(?P<code>{_LINES})```\n"
    rf"(?:\n```output\n(?P<output>{_LINES})```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]*)\))?",
    re.M,
)
_DATE_OR_NUMBER = re.compile(r"(\d{4}-\d\d-\d\d)|([-+]?\d+(?:,\d{3})*(?:\.\d+)?)")


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    output: str | None
    output_span: tuple[int, int]
    picture: Path | None

    @property
    def commands(self):
        lines = self.code.replace("\\\n", " ").splitlines()
        return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("skfuzzyvol ")]


def examples_of(page):
    found = (
        Example(
            match["language"],
            match["code"],
            match["output"],
            match.span("output"),
            page.parent / match["picture"] if match["picture"] else None,
        )
        for match in _EXAMPLE.finditer(page.read_text("utf-8"))
    )
    return [each for each in found if each.language == "python" or each.commands]


def python_of(page):
    return "\n".join(each.code for each in examples_of(page) if each.language == "python")


def run(page):
    """Run a page in the current folder, and yield each example with its output as it would show.

    The picture of an example is then a file in that folder.
    """
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    names = {"__name__": "example"}
    for example in examples_of(page):
        with redirect_stdout(StringIO()) as printed:
            _run(example, names)
        if example.picture and not Path(example.picture.name).exists() and plt.get_fignums():
            plt.savefig(example.picture.name)
        plt.close("all")
        lines = [line.rstrip() + "\n" for line in printed.getvalue().splitlines()]
        if example.output and example.output.endswith("...\n"):
            lines[example.output.count("\n") - 1 :] = ["...\n"]
        yield example, "".join(lines)


def _run(example, names):
    """Stay in this process where possible, since each new one spends seconds on imports."""
    from skfuzzyvol.cli import main

    if example.language == "sh":
        for command in example.commands:
            assert main(command) == 0, command
    elif "__main__" in example.code:
        Path("example.py").write_text(example.code, "utf-8")
        done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        print(done.stdout, end="")
    else:
        exec(example.code, names)


def agree(shown, printed):
    """Whether two outputs are alike, but for spacing and the last digits, which processors change.

    A number may be off by 0.1%, or by one in its last decimal.
    """
    (words, numbers), (other_words, others) = _split(shown), _split(printed)
    return words == other_words and all(map(_close, numbers, others))


def _split(text):
    numbers = [number for _, number in _DATE_OR_NUMBER.findall(text) if number]
    return _DATE_OR_NUMBER.sub(lambda match: match[1] or "#", text).split(), numbers


def _close(a, b):
    decimals = max(len(each.partition(".")[2]) for each in (a, b))
    x, y = (float(each.replace(",", "")) for each in (a, b))
    return abs(x - y) <= max(1e-3 * abs(x), 1.5 * 10**-decimals if decimals else 0)
