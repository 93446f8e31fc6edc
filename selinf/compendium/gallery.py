"""An index of the saved figures, from the descriptions that they carry."""

from pathlib import Path

from selinf.compendium.catalogue import catalogue
from selinf.core.files import replacing


def write_gallery(folder: Path) -> None:
    from PIL import Image

    lines = ["# Figures"]
    for entry in catalogue():
        if figures := sorted((folder / entry.name).glob("*.png")):
            lines += ["", f"## {entry.title()}", ""]
        for path in figures:
            with Image.open(path) as image:
                description = image.info.get("Description", "")
            lines.append(f"- [{path.stem}]({entry.name}/{path.name}): {description}")
    with replacing(folder / "README.md") as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
