"""MkDocs hooks. The site mirrors the repository, so a link works in both or in neither."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Put the README, the pages and all that they link to at their paths in the repository."""
    root = Path(config.docs_dir).resolve().parent
    pages = [root / "README.md", *sorted(Path(config.docs_dir).rglob("*.md"))]
    linked = {
        (page.parent / target).resolve()
        for page in pages
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    }
    own = [
        File(path.relative_to(root).as_posix(), str(root), config.site_dir, False)
        for path in sorted({*pages, *linked})
        if path.is_file() and path.is_relative_to(root)
    ]
    return Files([*(file for file in files if file.src_dir != config.docs_dir), *own])


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """End a task's page with its section of the results, which is stored only there."""
    path = Path(page.file.src_uri)
    if path.parent.name != "tasks":
        return markdown
    results = Path(config.docs_dir, "results.md").read_text(encoding="utf-8")
    section = re.search(rf"^### {path.stem}\n(.*?)(?=^##|\Z)", results, re.M | re.S)
    table = re.search(r"(^\|.*\n?)+", section[1], re.M) if section else None
    return markdown + "\n" + re.sub(r"\]\((?!http)", "](../", table[0]) if table else markdown
