"""How the result of a backtest shows itself, in a terminal and in a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Table:
    """A title over rows of text. The first cell of a row names it."""

    title: str
    rows: Sequence[tuple[str, ...]]
    header: tuple[str, ...] = ()

    def text(self) -> str:
        """Return aligned columns."""
        rows = [self.header, *self.rows] if self.header else self.rows
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
        ]
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        """Return a table element."""
        head = _html_row("th", self.header) if self.header else ""
        body = "".join(_html_row("td", row) for row in self.rows)
        return (
            f"<p><b>{escape(self.title)}</b></p>"
            f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        )


def probability(p: float) -> str:
    """Write a p-value, without rounding a small one to zero."""
    return f"{p:.3f}" if p >= 0.001 else "<0.001"


def _html_row(tag: str, cells: tuple[str, ...]) -> str:
    name, *values = map(escape, cells)
    others = "".join(f'<{tag} style="text-align:right">{value}</{tag}>' for value in values)
    return f'<tr><{tag} style="text-align:left">{name}</{tag}>{others}</tr>'
