"""An index of the saved figures, from the descriptions that they carry."""

from pathlib import Path

from selinf._utils.files import replacing
from selinf.compendium._catalogue import catalogue


def description(figure: Path) -> str:
    from PIL import Image

    with Image.open(figure) as image:
        return str(image.info.get("Description", ""))


def write_gallery(folder: Path, *, full: bool = False) -> None:
    lines = ["# Figures"]
    if full:
        lines += [
            "",
            "These are from `make figures`, which uses the papers' numbers of replicates.",
        ]
    for entry in catalogue():
        if figures := sorted((folder / entry.name).glob("*.png")):
            lines += ["", f"## {entry.title()}", ""]
            replicates = entry.at_full_scale().parameters.get("replicates")
            if full and replicates:
                lines += [f"{replicates:,} replicates.", ""]
        for path in figures:
            lines.append(f"- [{path.stem}]({entry.name}/{path.name}): {description(path)}")
        tables = sorted((folder / entry.name).glob("*.csv"))
        if links := [f"[{path.stem}]({entry.name}/{path.name})" for path in tables]:
            lines.append(f"- Tables: {', '.join(links)}")
    with replacing(folder / "README.md") as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
