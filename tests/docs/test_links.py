"""Every relative link and anchor of the manual resolves, and no page or figure is left without a link."""

import json
import re

import pytest
from conftest import ROOT
from pages import DOCS

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted(DOCS.glob("*.md")),
    *sorted(ROOT.glob("notebooks/*.ipynb")),
]


def prose(page):
    """The Markdown of a page or a notebook, without its fenced blocks."""
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```$", "", text, flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor, which may be empty, of each relative link."""
    found = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), file


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert {*DOCS.glob("*.md"), *DOCS.glob("*.py")} - {file for file, _ in links(index)} == {index}


def test_every_figure_is_shown_and_is_small():
    figures = set(DOCS.glob("figures/*/*"))
    assert figures == {file for page in PAGES for file, _ in links(page) if file.suffix == ".png"}
    assert max(figure.stat().st_size for figure in figures) < 120_000
