"""Write each tutorial as a notebook too, so that the two cannot drift apart."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from posixpath import normpath

from nbformat import NotebookNode, v4, writes

ROOT = Path(__file__).parents[2]
TUTORIALS = ("chip", "paper")

BLOCK = re.compile(r"(?:`([\w/]+\.\w+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
"""A block of code in a page, with the file to save it as, if its sentence ends on one."""

_ABOUT = re.compile(r"(This page|It) is also a \[notebook\].*?`jupyterlab`.*?\.")
_PICTURE = re.compile(r"!\[.*\]\(images/(.+)\)")
_NEW_FOLDER = 'import os\nimport tempfile\n\nos.chdir(tempfile.mkdtemp(prefix="{}-"))\nos.getcwd()'
_KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def notebook(name: str) -> str:
    page = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    about = f"This notebook is made from [its page]({name}.md). Its first cell makes that folder."
    first, *rest = (cell for cell in _cells(_ABOUT.sub(about, page)) if cell.source)
    cells = [first, v4.new_code_cell(_NEW_FOLDER.format(name)), *rest]
    for number, cell in enumerate(cells):
        cell.id = str(number)
    return writes(v4.new_notebook(cells=cells, metadata=_KERNEL)) + "\n"


def _cells(page: str) -> Iterator[NotebookNode]:
    """Turn what a reader would save or run into code. What the page shows of the output is left."""
    start = 0
    for block in BLOCK.finditer(page):
        file, language, text = block.groups()
        if not file and language not in ("python", "sh", "text"):
            continue
        yield from _prose(page[start : block.start()] + (f"`{file}`:" if file else ""), page)
        start = block.end()
        if file:
            if (folder := PurePosixPath(file).parent).name:
                yield v4.new_code_cell(f'os.makedirs("{folder}", exist_ok=True)')
            yield v4.new_code_cell(f"%%writefile {file}\n{text}")
        elif language == "python":
            # A semicolon keeps the notebook from printing the axes that a plot returns.
            yield v4.new_code_cell(re.sub(r"(\.plot\(.*\))\Z", r"\1;", text.strip()))
        elif language == "sh":
            yield v4.new_code_cell(f"!{text.strip()}")
    yield from _prose(page[start:], page)


def _prose(text: str, page: str) -> Iterator[NotebookNode]:
    """A picture that a cell has just drawn is left out, and one in a report is loaded."""
    before, *rest = _PICTURE.split(text)
    linked = re.sub(r"(?<=\]\()[^):]+(?=\))", lambda link: normpath(f"../docs/{link[0]}"), before)
    yield v4.new_markdown_cell(linked.strip())
    if rest:
        picture, after = rest
        if f'save="{picture}"' not in page:
            shown = f'Image("study/report/{picture}", width=450)'
            yield v4.new_code_cell(f"from IPython.display import Image\n\n{shown}")
        yield from _prose(after, page)


if __name__ == "__main__":
    for name in TUTORIALS:
        (ROOT / "examples" / f"{name}.ipynb").write_text(notebook(name), encoding="utf-8")
