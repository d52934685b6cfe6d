"""What the package says of itself agrees with what it is."""

import re
from pathlib import Path
from typing import get_args

import pytest

import gsest_xr as gs
from gsest_xr._accessors import options
from gsest_xr._estimation.fitting import losses, targets
from gsest_xr._estimation.inference import bands, order_tests
from tests.manual import with_fresh_output

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    ("literal", "choices"),
    [
        (options.Loss, losses.LOSSES),
        (options.Method, bands.METHODS),
        (options.Null, order_tests.NULLS),
        (options.TargetName, targets.NAMES),
    ],
)
def test_editors_offer_the_choices_that_there_are(literal, choices):
    assert set(get_args(literal)) == set(choices)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {gs.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_pages_read_as_plain_markdown(page):
    text = page.read_text("utf-8")
    assert not re.search(r"\{\w+\}`|```\{eval-rst", text)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / path if path else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text("utf-8")],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_every_block_runs_and_prints_what_the_page_shows(page):
    text = page.read_text("utf-8")
    assert with_fresh_output(text) == text
