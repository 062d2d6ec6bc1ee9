"""A column of text, held so that each distinct cell is looked at once."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array

# Begins a number that a workbook holds as such.
STORED = "\x1d"
# Text copied from a web page has marks of direction, and hyphens that do not break.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e]")
# ="0012" and '0012 keep a spreadsheet from converting a value.
_GUARDED = re.compile(r"""="(.*)"|'(.*)'|'([-+]?\d.*)""")


class StoredNumber(str):
    """A number whose decimal mark is not in doubt."""


def clean(cell: str) -> str:
    """Return a cell without what surrounds its value."""
    if cell[:1] == STORED and re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d\d)?", cell[1:]):
        return StoredNumber(cell[1:])
    if not cell.isascii():
        cell = _INVISIBLE.sub("", cell).replace("\u2011", "-")
    cell = cell.strip()
    guarded = cell[:1] in "='" and _GUARDED.fullmatch(cell)
    return "".join(guarded.groups("")) if guarded else cell


def first_rows(codes: Array) -> Array:
    """Return where each code first stands, given that they are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@dataclass(frozen=True)
class Cells:
    """Row i stands on ``lines[i]`` and holds ``texts[codes[i]]``."""

    texts: list[str]
    codes: Array
    lines: Array

    @classmethod
    def of(cls, blocks: list[Array], lines: Array, keys: list[Array] | None = None) -> "Cells":
        """Decode blocks of bytes. Of the rows that share a key, the first stands for all."""
        seen: dict[bytes, int] = {}
        texts, codes = list[str](), [np.zeros(0, np.int32)]
        for block, key in zip(blocks, keys or blocks, strict=True):
            heads = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
            runs = key[heads]
            # Eight bytes pass for a number, which is much quicker to look up.
            hashable = runs.astype("S8").view("i8") if key.itemsize <= 8 else runs.astype(object)
            local = pd.factorize(hashable)[0]
            firsts = heads[first_rows(local)]
            known = np.array(
                [seen.setdefault(k, len(seen)) for k in key[firsts].tolist()], np.int32
            )
            new = block[firsts[known >= len(texts)]].tolist()
            texts += (clean(text.decode(errors="ignore")) for text in new)
            codes.append(np.repeat(known[local], np.diff(heads, append=len(key))))
        return cls(texts, np.concatenate(codes), lines)

    def __getitem__(self, rows: Array) -> "Cells":
        if rows.all():
            return self
        codes, kept = pd.factorize(self.codes[rows])
        return Cells([self.texts[code] for code in kept], codes, self.lines[rows])

    def map(self, function: Callable[[str], object], dtype: type = bool) -> Array:
        """Return the function's value in each row."""
        return np.array(list(map(function, self.texts)), dtype)[self.codes]

    def place(self, code: int) -> str:
        """Quote a text for a message, with the first line that has it."""
        return f"{self.texts[code]!r} on line {self.lines[(self.codes == code).argmax()]}"
