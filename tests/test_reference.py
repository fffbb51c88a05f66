"""The generated pages are complete and current, and the site builds with no broken link."""

import importlib
import re
import runpy
import shutil
from pathlib import Path

import griffe
import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from bufknap_env import TASKS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PACKAGES = ["bufknap_env", "baselines", "agents", "bufknap_studies", "bufknap_cli"]


def read(path):
    return path.read_text(encoding="utf-8")


def test_the_generated_pages_are_current():
    pages = runpy.run_path(str(DOCS / "tools" / "generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if not path.exists() or read(path) != text]
    assert stale == [], "run `make docs`"
    assert {*DOCS.glob("tasks/*"), *DOCS.glob("reference/*")} == pages.keys()
    assert {path.stem for path in DOCS.glob("tasks/*")} == {"README", *TASKS}


def test_every_public_name_is_in_the_reference():
    """A name that several modules export needs an entry under one of them."""
    reference = "".join(map(read, DOCS.glob("reference/*.md")))
    entries = set(re.findall(r"^### `(.*)`\n\n```py\n[^`]+```\n\n[^#]", reference, re.M))
    spellings = {}
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        if "\n__all__ = " in read(file):
            path = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            module = importlib.import_module(path)
            for name in module.__all__:
                spellings.setdefault(id(getattr(module, name)), set()).add(f"{path}.{name}")
    assert {"bufknap_env.play"} in spellings.values()
    assert [names for names in spellings.values() if not names & entries] == []


@pytest.mark.parametrize(
    ("code", "missing"),
    [
        ('def f(a, *, b):\n    """Do `b`.\n\n    Args:\n        a: One.\n    """', "b"),
        ('class f:\n    """A thing."""\n    def __init__(self, size): ...', "size"),
        ('class f:\n    """A record."""\n    size: int', "size"),
        ('class f:\n    """A thing."""\n    def g(self, rng):\n        """Draw."""', "rng"),
    ],
)
def test_a_public_parameter_without_an_entry_stops_the_reference(code, missing):
    entry = runpy.run_path(str(DOCS / "tools" / "generate.py"))["entry"]
    with griffe.temporary_visited_module(code) as module, pytest.raises(SystemExit) as stop:
        entry("f", module["f"])
    assert str(stop.value).endswith(f"needs an entry for: {missing}")


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+\.md)", read(ROOT / "README.md")))
    pages = [page for page in DOCS.rglob("*.md") if page.stem not in TASKS]
    assert linked == {page.relative_to(ROOT).as_posix() for page in pages}


def test_the_site_builds_and_shows_each_tasks_scores(tmp_path):
    build(load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path)))
    for task in TASKS:
        assert "<th>mean ALG/OPT</th>" in read(tmp_path / "docs" / "tasks" / f"{task}.html"), task


@pytest.mark.parametrize("target", ["docs/gone.md", "docs/page.md#gone", "examples/gone.py"])
def test_a_broken_link_or_anchor_fails_the_build(target, tmp_path, caplog):
    shutil.copytree(DOCS / "tools", tmp_path / "docs" / "tools")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    (tmp_path / "docs" / "page.md").write_text("# Page\n")
    (tmp_path / "README.md").write_text(f"[sound](docs/page.md#page), [broken]({target})\n")
    with pytest.raises(Abort, match="1 warnings"):
        build(load_config(str(tmp_path / "mkdocs.yml"), nav=["README.md", "docs/page.md"]))
    assert target in caplog.text
