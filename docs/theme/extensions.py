"""What the site's builder adds to Markdown, and to its reading of the docstrings."""

import copy
import re

import griffe
import markdown
from latex2mathml.converter import convert

_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.M | re.S)
_GATHERED = re.compile(r"\\(?:begin|end)\{gathered\}")


class Formulas(markdown.Extension):
    """Turn GitHub's `math` blocks into MathML, which needs no script to show."""

    def extendMarkdown(self, md: markdown.Markdown) -> None:
        """Run before the fenced code is read, and after the page is written."""
        md.preprocessors.register(_MathBlocks(md), "math", 29)
        md.postprocessors.register(_LiteralBlocks(md), "colons", 1)


class _MathBlocks(markdown.preprocessors.Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        return _BLOCK.sub(_as_mathml, "\n".join(lines)).split("\n")


class _LiteralBlocks(markdown.postprocessors.Postprocessor):
    def run(self, text: str) -> str:
        """Show as one colon the two that open a literal block in a docstring."""
        return text.replace("::</p>", ":</p>")


def _as_mathml(block: re.Match[str]) -> str:
    """Give each line its own formula, since browsers set the rows of a table small and tight."""
    lines = _GATHERED.sub("", block[1]).split("\\\\\n")
    formulas = "".join(convert(line, display="block") for line in lines)
    if unknown := re.search(r"\\\w+", formulas):
        raise ValueError(f"The command {unknown[0]} cannot be turned into MathML.")
    return f'<div class="formulas">{formulas}</div>'


class AssignedMethods(griffe.Extension):
    """Show ``forecast = ahead.forecast`` in a class body as the method that it is."""

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        """Replace each such attribute by a copy of its function."""
        for name, member in list(cls.members.items()):
            if member.is_alias or not isinstance(getattr(member, "value", 0), griffe.ExprAttribute):
                continue
            path = member.value.canonical_path
            if path.startswith("skfuzzyvol.volatility._model."):
                cls.set_member(name, copy.copy(cls.modules_collection[path]))
