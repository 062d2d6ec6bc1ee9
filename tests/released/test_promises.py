"""What a release offered is still there. New names and optional arguments may join it."""

import json

import pytest

from tests.released.snapshot import FOLDER, digests, flags, signatures

RELEASES = {path.stem: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def still_accepts(old, new):
    """Tell whether every call that fitted the old parameters means the same under the new."""
    required = {name for name, _, default in old if default is None}
    new = [[name, kind, None if name in required else default] for name, kind, default in new]
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    added = [each for each in new if each not in old]
    return (
        new[: len(positional)] == positional
        and all(each in new for each in old)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


@every_release
def test_every_released_call_still_fits(release):
    now = signatures()
    assert [
        name
        for name, old in release["signatures"].items()
        if name not in now or not still_accepts(old, now[name])
    ] == []


def test_a_changed_signature_is_noticed():
    first, second = ["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "POSITIONAL_OR_KEYWORD", "2"]
    assert still_accepts([first], [first, second])
    assert still_accepts([["a", "POSITIONAL_OR_KEYWORD", None]], [first])
    assert not still_accepts([first], [["a", "POSITIONAL_OR_KEYWORD", None]])
    assert not still_accepts([first], [second, first])
    assert not still_accepts([first, second], [first])
    assert not still_accepts([first], [["a", "POSITIONAL_OR_KEYWORD", "3"]])
    assert not still_accepts([first], [first, ["c", "KEYWORD_ONLY", None]])


@every_release
def test_every_released_flag_keeps_its_default_and_choices(release):
    now = flags()
    for flag, (default, choices) in release["flags"].items():
        assert now[flag][0] == default and set(choices) <= set(now[flag][1]), flag


@every_release
def test_no_released_fixture_was_rewritten(release):
    assert release["digests"].items() <= digests().items()
