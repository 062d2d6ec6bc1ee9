"""Put the library's messages in terms of the flags that the command in use has.

The library names its arguments as ``name=``. Each becomes its flag, and a piece of advice that
needs anything else is left out.
"""

import re
from collections.abc import Collection

from skfuzzyvol.cli._arguments import READING, flag_of

# The file's name and what is quoted are the user's own words.
_VERBATIM = r"""^[^:]*\.\w+: |(?<![\w])(?:'[^']*'|"[^"]*")"""
_MARK = "\0"
_ARGUMENTS = {name: flag_of(name) for name in READING} | {"skip": "--skip-date"}
_ARGUMENTS |= {
    name: flag_of(name) for name in ("calendar", "earnings", "changes", "distribution", "min_train")
}
_REWORDINGS = {
    r" If X holds returns, fit [^.]*\.": "",
    r"require_dates=False": "--allow-undated",
    r"nonpositive='missing'": "--skip-nonpositive",
    r"Column 0 of X|(^|(?<=\. ))X(?= (is|has|holds|seems) )": "The series",
    r"\bX(?= (is|has|holds|seems) )": "the series",
    r"(?<= (?:in|of) )X\b": "the prices",
    r"put LogReturns before it in a Pipeline": (
        "name their column with --column or leave out --returns"
    ),
    r"Raise max_iter, or try more rows or fewer parameters": "Try more rows or another --model",
    r"set that return to NaN, .*? or PriceVolatility": "pass --skip-date DATE",
    r"(?<=skip=) to \w+(, \w+)*( or \w+)?": "",
    r"Wrap the model in CalendarVolatility": "Pass --model AutoFuzzyVolatility",
    r"Raise min_train": "Raise --min-train",
    r"[Cc]all fit [^.]*": "Check the file, or name another --state",
    r", and for a missing one NaN": "; for a missing one, pass --skip-nonpositive",
    r"Their rows have converged=False and use": "Their rows use",
}
_PYTHON = re.compile(r"(?<![-\w])[a-z_]+=|\b(LogReturns|BarReturns|Pipeline|read_\w+)\b")
_BETWEEN_CLAUSES = re.compile(r"(, or |; |: )")


def in_flags(message: BaseException | str, flags: Collection[str]) -> str:
    """Return an error or a warning for the user of a command that has these flags."""
    if isinstance(message, OSError) and message.filename:
        return f"{message.filename}: {message.strerror}."
    text = (str(message) or type(message).__name__).replace(_MARK, "")
    for pattern, replacement in _REWORDINGS.items():
        text = _reword(text, pattern, replacement)
    for name, flag in _ARGUMENTS.items():
        text = _reword(text, rf"(?<![-\w]){name}=(?=['\"\d])", f"{flag} ")
        text = _reword(text, rf"(?<![-\w]){name}(?:=|(?= must ))", flag)
    own = re.findall(_VERBATIM, text)
    numbers = iter(range(len(own)))
    text = re.sub(_VERBATIM, lambda _: f"{_MARK}{next(numbers)}{_MARK}", text)
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    usable = [_usable(first, flags, keep_first=True), *(_usable(each, flags) for each in others)]
    return re.sub(
        rf"{_MARK}(\d+){_MARK}", lambda at: own[int(at[1])], " ".join(filter(None, usable))
    )


def _reword(text: str, pattern: str, replacement: str) -> str:
    return re.sub(f"({_VERBATIM})|{pattern}", lambda match: match[1] or replacement, text)


def _usable(sentence: str, flags: Collection[str], keep_first: bool = False) -> str:
    """Leave out each clause that names a flag which the command lacks, or a name of Python's."""

    def is_usable(clause: str) -> bool:
        named = re.findall(r"--[a-z][-a-z]*", clause)
        return not _PYTHON.search(clause) and all(flag in flags for flag in named)

    first, *rest = _BETWEEN_CLAUSES.split(sentence.removesuffix("."))
    later = zip(rest[::2], rest[1::2], strict=True)
    kept = [(joint, clause) for joint, clause in later if is_usable(clause)]
    if not (keep_first or is_usable(first)):
        if not kept:
            return ""
        clause = kept.pop(0)[1]
        first = f"Pass {clause}" if clause.startswith("--") else clause[0].upper() + clause[1:]
    return first + "".join(map("".join, kept)) + "." * sentence.endswith(".")
