"""What the site's build cannot see: that the manual is complete, and that the code points into it."""

import re

import cdenprop_mpi as cd
from tests.support.launch import ROOT

DOCS = ROOT / "docs"


def test_the_api_page_has_every_public_name():
    documented = re.findall(r"^::: cdenprop_mpi\.(\w+)$", (DOCS / "reference" / "api.md").read_text(), re.M)
    assert sorted(documented) == sorted(set(cd.__all__) - {"__version__"})


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\((docs/[\w/-]+\.md)", (ROOT / "README.md").read_text()))
    assert linked == {str(page.relative_to(ROOT)) for page in DOCS.rglob("*.md")}


def test_the_pages_that_code_and_messages_name_exist():
    sources = [ROOT / "Makefile", ROOT / "pyproject.toml"]
    for pattern in ("cdenprop_mpi/**/*.py", "examples/*.*", "jobscripts/*.*", "scripts/*.sh"):
        sources.extend(ROOT.glob(pattern))
    for source in sources:
        for page in re.findall(r"docs/[\w/-]+\.md", source.read_text()):
            assert (ROOT / page).is_file(), f"{source} names {page}"
