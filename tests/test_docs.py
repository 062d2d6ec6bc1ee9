"""The README and the manual run, show what they print, and leave no public name out."""

import re
from importlib import import_module
from pathlib import Path

import pytest

import skfuzzyvol
from tests.examples import PAGES, ROOT, agree, examples_of, run

DOCS = ROOT / "docs"
RENEW = "If the change is meant, run `python -m benchmarks.manual`."


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if examples_of(page)], ids=name_of)
@pytest.mark.slow
def test_the_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONUTF8", "1")
    n_outputs = 0
    for example, printed in run(page):
        if example.output is not None:
            assert printed and agree(example.output, printed), f"It printed:\n{printed}\n{RENEW}"
            n_outputs += 1
        if example.picture:
            assert Path(example.picture.name).exists(), "The example drew nothing."
            assert example.picture.exists(), RENEW
    assert n_outputs == page.read_text("utf-8").count("\n```output\n"), "One has no example."


@pytest.mark.parametrize(
    ("printed", "is_alike"),
    [
        ("2019-01-04 VaR 8.72% 83,550 9", True),
        ("2019-01-04   VaR 8.73%  83,561 9", True),
        ("2019-01-04 VaR 8.75% 83,550 9", False),
        ("2019-01-04 VaR -8.72% 83,550 9", False),
        ("2019-01-04 VaR 8.72% 84,550 9", False),
        ("2019-01-04 VaR 8.72% 83,550 10", False),
        ("2020-01-04 VaR 8.72% 83,550 9", False),
        ("2019-01-04 ES 8.72% 83,550 9", False),
        ("2019-01-04 VaR 8.72% 83,550", False),
    ],
)
def test_only_last_digits_and_spacing_may_differ(printed, is_alike):
    assert agree("2019-01-04 VaR 8.72% 83,550 9", printed) == is_alike


@pytest.mark.parametrize("page", sorted((DOCS / "guides").glob("*.md")), ids=name_of)
def test_a_guide_shows_output_and_a_picture(page):
    examples = examples_of(page)
    assert any(each.output for each in examples) and any(each.picture for each in examples)


def test_every_plot_has_its_picture():
    drawn = "".join(each.code for each in examples_of(DOCS / "plots.md") if each.picture)
    assert set(re.findall(r"(plot_\w+)\(", drawn)) == set(skfuzzyvol.plotting.__all__)


def reference_of(name):
    return (DOCS / "reference" / f"{name}.md").read_text("utf-8")


def test_the_reference_has_a_page_for_every_public_name():
    index = (DOCS / "reference.md").read_text("utf-8")
    for name in [*skfuzzyvol.__all__, *skfuzzyvol._MODULES]:
        assert reference_of(name).startswith(f"::: skfuzzyvol.{name}\n")
        assert f"(reference/{name}.md)" in index


def test_a_module_that_lists_its_members_leaves_none_out():
    for name in skfuzzyvol._MODULES:
        if listed := re.search(r" members: \[(.*)\]", reference_of(name)):
            public = set(import_module(f"skfuzzyvol.{name}").__all__)
            assert set(listed[1].split(", ")) == public - set(skfuzzyvol.__all__)


def test_every_inherited_method_is_on_its_page_or_the_shared_one():
    shared = re.findall(r"::: skfuzzyvol\.GARCH\.(\w+)", reference_of("shared-methods"))
    for name in skfuzzyvol.__all__:
        page, estimator = reference_of(name), getattr(skfuzzyvol, name)
        if "inherited_members: true" in page:
            continue
        assert "(shared-methods.md)" in page
        inherited = {
            member
            for base in estimator.__mro__[1:]
            if base.__module__.startswith("skfuzzyvol")
            for member, value in vars(base).items()
            if (callable(value) or isinstance(value, property)) and not member.startswith("_")
        }
        assert inherited <= {*shared, *vars(estimator), *re.findall(r"\w+", page)}, name
