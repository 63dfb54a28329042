"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pandas as pd
import pytest

from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [*ROOT.glob("*.md"), *DOCS.glob("*.md"), *(ROOT / "results").glob("*.md")]
CODE = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def blocks(page, language):
    found = CODE.findall((DOCS / page).read_text("utf-8"))
    return [code for kind, code in found if kind == language]


def prose(page):
    return CODE.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_library_page_runs(workdir, sni_command):
    [writing_ratings] = blocks("data.md", "python")
    exec(writing_ratings, {})
    exec("\n".join(blocks("library.md", "python")), {})
    for line in "".join(blocks("library.md", "sh")).replace("\\\n", " ").splitlines():
        sni_command(*shlex.split(line, comments=True)[1:])
    assert len(pd.read_csv("top.csv")) == 60 * 10
    assert pd.read_csv("filled.csv").notna().all(axis=None)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("folder", ["baselines", "conf", "data_scripts", "experiments", "sni"])
def test_the_source_points_only_to_pages_that_exist(folder):
    for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.yaml")]:
        for name in re.findall(r"docs/([\w-]+\.md)", path.read_text("utf-8")):
            assert (DOCS / name).exists(), f"{path} points to {name}"
