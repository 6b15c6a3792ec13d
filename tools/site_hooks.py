"""MkDocs hooks that make a site of pages that are written for GitHub. `make site` runs them.

The README becomes the home page. Other files outside docs/ that a page links to are copied in.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

CHECKOUT = Path(__file__).resolve().parents[1]
DOCS = CHECKOUT / "docs"
OUTER_PAGES = {"index.md": CHECKOUT / "README.md", "contributing.md": CHECKOUT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")


def site_path(page: Path, link: str) -> tuple[str, Path]:
    """Return the path in the site of a link's target, and the target's file."""
    target = Path(os.path.normpath(page.parent / link))
    if target.is_relative_to(DOCS):
        return target.relative_to(DOCS).as_posix(), target
    for name, path in OUTER_PAGES.items():
        if path == target:
            return name, target
    # A browser shows a .txt file, where it would download the others.
    return f"source/{target.relative_to(CHECKOUT).as_posix().removesuffix('.txt')}.txt", target


def on_files(files, config):
    outer = dict(OUTER_PAGES)
    for page in [*OUTER_PAGES.values(), *DOCS.glob("*.md")]:
        outer.update(site_path(page, link) for link in LINK.findall(page.read_text("utf-8")))
    for name, path in outer.items():
        if not path.is_relative_to(DOCS) and path.is_file():
            files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    source = Path(page.file.abs_src_path).resolve()
    markdown = LINK.sub(lambda link: site_path(source, link[0])[0], markdown)
    # In a table's code, GitHub needs a backslash before a bar, and MkDocs would show it.
    return markdown.replace(r"\|", "|")
