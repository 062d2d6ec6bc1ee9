"""Hooks for MkDocs."""

import re

from latex2mathml.converter import convert

_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.M | re.S)
_GATHERED = re.compile(r"\\(?:begin|end)\{gathered\}")


def on_page_markdown(markdown: str, **_: object) -> str:
    """Turn GitHub's `math` blocks into MathML, which needs no script to show."""
    return _BLOCK.sub(_as_mathml, markdown)


def on_page_content(html: str, **_: object) -> str:
    """Show as one colon the two that open a literal block in a docstring."""
    return html.replace("::</p>", ":</p>")


def _as_mathml(block: re.Match[str]) -> str:
    """Give each line its own formula, since browsers set the rows of a table small and tight."""
    lines = _GATHERED.sub("", block[1]).split("\\\\\n")
    formulas = "".join(convert(line, display="block") for line in lines)
    if unknown := re.search(r"\\\w+", formulas):
        raise ValueError(f"The command {unknown[0]} cannot be turned into MathML.")
    return f'<div class="formulas">{formulas}</div>'
