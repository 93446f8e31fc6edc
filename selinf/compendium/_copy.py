"""The notebooks as a class receives them."""

import json
from collections.abc import Iterator
from pathlib import Path

from selinf._utils.files import replacing, shipped

SOLUTION = "hide-cell"  # the tag of a worked solution's cells


def _handed_out(solutions: bool) -> Iterator[tuple[Path, bytes]]:
    """Each file's place in the folder, and its content. The manual goes in a folder of its own."""
    root = shipped("notebooks")
    for source in sorted([*root.rglob("*.ipynb"), *root.glob("*.md")]):
        if ".ipynb_checkpoints" in source.parts:
            continue
        content = source.read_bytes().replace(b"../docs/", b"docs/")
        if source.suffix == ".ipynb" and not solutions:
            content = _without_solutions(content)
        yield source.relative_to(root), content
    for source in sorted(shipped("docs").glob("*.md")):
        yield Path("docs", source.name), source.read_bytes().replace(b"../notebooks/", b"../")


def _without_solutions(content: bytes) -> bytes:
    """With an empty cell for the student in the place of each solution."""
    notebook = json.loads(content)
    cells = []
    follows_solution = False
    for cell in notebook["cells"]:
        is_solution = SOLUTION in cell["metadata"].get("tags", [])
        if not is_solution:
            cells.append(cell)
        elif not follows_solution:
            blank: dict[str, object] = {
                "metadata": {},
                "source": [],
                "outputs": [],
                "execution_count": None,
            }
            cells.append({"cell_type": "code", "id": cell["id"], **blank})
        follows_solution = is_solution
    return (json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n").encode()


def copy_notebooks(folder: Path, *, overwrite: bool, solutions: bool) -> int:
    """Returns the number of notebooks. Nothing is written if a changed file would be lost."""
    files = {folder / place: content for place, content in _handed_out(solutions)}
    untouched = {folder / place: content for place, content in _handed_out(not solutions)}
    for target, content in files.items():
        is_changed = target.exists() and target.read_bytes() not in (content, untouched[target])
        if is_changed and not overwrite:
            raise ValueError(f"`{target}` has been changed; pass --overwrite to replace it.")
    for target, content in files.items():
        with replacing(target) as scratch:
            scratch.write_bytes(content)
    return sum(target.suffix == ".ipynb" for target in files)
