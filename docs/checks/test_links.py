"""Every relative link in the manual leads somewhere, and every page can be reached."""

from urllib.parse import unquote, urlsplit

import pytest
from pages import PAGES, anchors, links
from processes import ROOT


def targets(page):
    for link in map(urlsplit, links(page)):
        if not link.scheme:
            path = (ROOT / page).parent / unquote(link.path) if link.path else ROOT / page
            yield path.resolve().relative_to(ROOT.resolve()).as_posix(), link.fragment


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    assert [
        (target, anchor)
        for target, anchor in targets(page)
        if not (ROOT / target).exists() or (anchor and anchor not in anchors(target))
    ] == []


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {target for target, _ in targets("README.md")} <= {"README.md"}
