"""The site's builder checks the links, but not its own list of pages."""

import re

from tests.examples import ROOT


def test_the_navigation_lists_every_page_and_no_other():
    listed = re.findall(r"[\w/-]+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.M)
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")]
    assert sorted(listed) == sorted(pages)
