"""The textbook: its links, what the book leaves out, and what a class receives."""

import json
import re

import nbformat
import pandas as pd
import pytest
from nbformat import v4
from support import ROOT

from selinf import compendium
from selinf.compendium import _book as book
from selinf.compendium import _cli as cli
from selinf.compendium import _report
from selinf.compendium._catalogue import select
from selinf.compendium._chapter import as_chapter
from selinf.compendium._reference import linked, public_modules, public_names
from selinf.compendium._results import results_page

NOTEBOOKS = ROOT / "notebooks"
LESSONS = sorted([*NOTEBOOKS.glob("0*.ipynb"), *NOTEBOOKS.glob("theory/*.ipynb")])


def prose(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    cells = nbformat.read(path, 4).cells
    said = [
        out.get("data", {}).get("text/markdown", "") for c in cells for out in c.get("outputs", [])
    ]
    return "\n".join([*said, *(cell.source for cell in cells if cell.cell_type == "markdown")])


def broken_links(paths):
    return [
        f"{path.name}: {target}"
        for path in paths
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", prose(path))
        if not (path.parent / target).exists()
    ]


def test_every_link_leads_somewhere():
    pages = [*NOTEBOOKS.rglob("*.ipynb"), *NOTEBOOKS.glob("*.md"), *ROOT.glob("docs/*.md")]
    assert broken_links([ROOT / "README.md", *pages]) == []


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_each_exercise_has_a_folded_solution(path):
    cells = nbformat.read(path, 4).cells
    exercises = [k for k, cell in enumerate(cells) if re.search(r"\*\*Exercise \d", cell.source)]
    assert 4 <= len(exercises) <= 6
    for k in exercises:
        assert (
            "hide-cell" in cells[k + 1].metadata.tags
            and cells[k + 1].metadata.jupyter.source_hidden
        )
    in_view = {cell.source.splitlines()[0] for cell in cells if "hide-cell" in cell.metadata.tags}
    assert in_view <= {"<!-- Solution -->", "# Solution"}


def test_a_class_can_have_the_notebooks_without_solutions(tmp_path):
    assert cli.main(["copy", str(tmp_path)]) == 0
    assert cli.main(["copy", str(tmp_path), "--no-solutions"]) == 0
    for path in LESSONS:
        copied = nbformat.read(tmp_path / path.relative_to(NOTEBOOKS), 4)
        nbformat.validate(copied)
        original = nbformat.read(path, 4).cells
        kept = [cell.id for cell in original if "hide-cell" not in cell.metadata.tags]
        assert [cell.id for cell in copied.cells if cell.source] == kept != [c.id for c in original]
    assert broken_links([*tmp_path.rglob("*.ipynb"), *tmp_path.glob("*.md")]) == []


def test_a_chapter_keeps_outputs_and_drops_plumbing():
    sentence = v4.new_output("display_data", {"text/markdown": "It is `infer`."})
    cells = [
        v4.new_markdown_cell("# Title"),
        v4.new_code_cell("out = '/home/me'", metadata={"tags": ["injected-parameters"]}),
        v4.new_code_cell("say()", metadata={"tags": ["remove-input"]}, outputs=[sentence]),
        v4.new_markdown_cell("<!-- Solution -->\n\nBecause.", metadata={"tags": ["hide-cell"]}),
        v4.new_code_cell("# Solution\ncheck()", metadata={"tags": ["hide-cell"]}),
    ]
    chapter = as_chapter(v4.new_notebook(cells=cells), str.upper, "")
    sources = [re.sub("<summary.*| class=.*", "", cell["source"]) for cell in chapter["cells"]]
    assert sources == ["# TITLE", "IT IS `INFER`.", "<details", "BECAUSE.", "check()", "</details>"]


def test_names_lead_to_the_reference_and_absent_pages_lose_their_links():
    text = "# `infer`\n`infer`, `age`, [`infer`](../docs/a.md#b), [c](c.ipynb)\n```\n`infer`\n```"
    mended = linked(text, "notebooks/x.ipynb", {"docs/a.md"}, public_names(public_modules()))
    assert mended == text.replace("[c](c.ipynb)", "c").replace(
        "\n`infer`,", "\n{py:obj}`infer <selinf.infer>`,"
    )


def test_the_book_has_the_committed_run_of_a_papers_file_and_the_full_results(tmp_path):
    name = "08_conjoint_factorial"
    (tmp_path / "notebooks").mkdir()
    (tmp_path / f"notebooks/{name}.ipynb").write_bytes((NOTEBOOKS / f"{name}.ipynb").read_bytes())
    book._gather(tmp_path, tmp_path / "source")
    chapter = json.loads((tmp_path / f"source/notebooks/paper_data/{name}.ipynb").read_bytes())
    assert "comes with selinf" in chapter["cells"][1]["source"]
    results = (tmp_path / f"source/results/paper_data/{name}.md").read_text(encoding="utf-8")
    assert "Figure 1." in results and "table_2.csv" in results


def test_a_page_of_results_follows_the_notebook_and_shows_tables_as_they_were(tmp_path):
    (entry,) = select(["00"])
    *pictures, _ = results_page(entry, ROOT / "figures" / entry.name)
    assert pictures[0][0].endswith("noise.png")  # the notebook's first, though not the alphabet's

    columns = pd.MultiIndex.from_product([["<b>"], ["paper", "ours"]])
    compendium.Report(tmp_path).save(pd.DataFrame([[1, 0.12345]], ["+ cap"], columns), "table")
    ((_, page),) = results_page(entry, tmp_path)
    assert b"<th>&lt;b&gt;</th></tr><tr><th></th><th>paper</th>" in page
    assert b"<tbody><tr><td>+ cap</td><td>1</td><td>0.123</td>" in page


def test_a_slider_holds_every_frame_and_keeps_text_as_text(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    shown = []
    monkeypatch.setattr(_report, "_show", lambda bundle, **_: shown.append(bundle["text/html"]))
    report = compendium.Report(tmp_path)

    def draw(value):
        return plt.subplots(figsize=(1, 1))[1].set_title(value).axes

    report.slider(draw, ["a", "<b>", "c"], "moving", 'A "<b>".', label="at {}", start=1)
    frames = re.findall(r'title="([^"]*)" style="display: (\w+).*?base64,([^"]*)', shown[0])
    assert [frame[:2] for frame in frames] == [
        ("at a", "none"),
        ("at &lt;b&gt;", "block"),
        ("at c", "none"),
    ]
    assert len({frame[2] for frame in frames}) == 3 and "<b>" not in "".join(shown)
    assert "Figure 1." in shown[1] and (tmp_path / "moving.png").exists()
    with pytest.raises(ValueError, match="`start`"):
        report.slider(draw, ["a"], None, "", start=1)


def test_a_saved_table_that_is_not_there_is_named():
    with pytest.raises(ValueError, match="Did you mean `simulations/lasso/widths`"):
        compendium.full_run("simulations/lasso/width")
