"""A report as one page of HTML, which needs no other file and runs no script."""

import base64
import io
from html import escape

from skfuzzyvol import __version__
from skfuzzyvol.cli._pictures import Draw
from skfuzzyvol.cli._report.document import Document, Section

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; margin: 2rem auto; padding: 0 1rem;
       max-width: 54rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: .5rem; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dae1; }
dl { display: grid; grid-template-columns: max-content auto; gap: .1rem 1rem; }
dt, footer { color: #5b6675; } dd { margin: 0; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .6rem; text-align: right; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
th { border-bottom: 1px solid #1c2430; } tbody tr:nth-child(even) { background: #f3f5f8; }
.warning { background: #fff4dc; border-left: 4px solid #d99000; padding: .5rem .8rem; }
img { width: 100%; margin-top: .8rem; break-inside: avoid; }
footer { margin-top: 2rem; font-size: .85rem; }
"""


def as_html(document: Document) -> str:
    """Return the page. All text is escaped, since names come from the user's file."""
    facts = "".join(f"<dt>{escape(a)}</dt><dd>{escape(b)}</dd>" for a, b in document.facts)
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(document.title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(document.title)}</h1><dl>{facts}</dl>",
            *(f'<p class="warning">{escape(text)}</p>' for text in document.warnings),
            *map(_section, document.sections),
            f"<footer>Made by skfuzzyvol {__version__}. These are estimates from past prices, and "
            "a loss can exceed them.</footer></body></html>\n",
        ]
    )


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.heading)}</h2>"]
    if section.table is not None:
        parts.append(f'<div class="scroll">{section.table.to_html(index=False, border=0)}</div>')
    if section.sentences:
        parts.append(f"<p>{escape(' '.join(section.sentences))}</p>")
    return "\n".join([*parts, *map(_image, section.pictures)])


def _image(draw: Draw) -> str:
    from matplotlib.figure import Figure

    picture, content = Figure(figsize=(9, 3.6), layout="constrained"), io.BytesIO()
    draw(ax := picture.subplots())
    ax.spines[["top", "right"]].set_visible(False)
    picture.savefig(content, format="png", dpi=150)
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    return f'<img alt="{escape(ax.get_title() or ax.get_title("left"))}" src="{source}">'
