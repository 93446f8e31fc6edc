"""Every case study runs to its end on another table, saved as a European spreadsheet would."""

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from astropy.table import Table
from support import ROOT

pytestmark = pytest.mark.slow

AWKWARD = ["char_freq_$", "<b>", "a b", "=1+1", r"$\x{$"]


def table():
    rng, n = np.random.default_rng(1), 400
    X = pd.DataFrame(rng.normal(size=(n, 5)).round(4), columns=AWKWARD)
    e = X @ [1, -0.8, 0.5, 0.7, 0]
    return X.assign(
        site=rng.choice(["None", "north", "south"], n),
        id=[f"p{k}" for k in range(n)],
        cured=np.where(rng.logistic(e) > 0, "yes", "no"),
        events=rng.poisson(np.exp(e / 2)),
        years=rng.uniform(1, 2, n).round(2),
        cover=(100 / (1 + np.exp(-rng.normal(e / 2)))).round(1),
        score=rng.normal(e + np.sin(2 * X["a b"])).round(4),
    ).mask(lambda t: np.outer(t.index == 5, t.columns == "<b>"))


def regression(response, *kept, **more):
    others = {"id", "cured", "events", "years", "cover", "score"} - {response, *kept}
    return {"response": response, "drop": ",".join(sorted(others)), "missing": "drop", **more}


CASES = {
    "01_spam_logistic": regression("cured"),
    "02_medicaid_poisson": regression("events", "years", exposure="years"),
    "03_student_beta": regression("cover", upper=100),
    "04_data_fission": regression("events", family="poisson"),
    "05_multiple_testing": {"response": "score", "covariates": "<b>,=1+1", "missing": "drop"},
    "06_spectra_trend": {"x": r"$\x{$", "response": "score", "sigma": ""},
    "07_flights_interactions": regression("score", basis="spline"),
    "08_conjoint_factorial": {
        "response": "score",
        "factors": "cured,<b>,=1+1",
        "cluster": "id",
        "keep": "cover",
        "weights": "years",
        "missing": "drop",
    },
    "09_prostate_boosting": regression("score", knots=3, mstop=30, folds=3),
}


def run(name, folder, **parameters):
    parameters |= {"replicates": 3, "out": "results"}
    papermill.execute_notebook(
        ROOT / "notebooks" / f"{name}.ipynb",
        folder / "run.ipynb",
        parameters,
        cwd=folder,
        progress_bar=False,
        request_save_on_cell_execute=False,
    )
    return [
        out
        for cell in nbformat.read(folder / "run.ipynb", 4).cells
        for out in cell.get("outputs", [])
    ]


@pytest.mark.parametrize("name", CASES)
def test_a_case_study_on_another_table(tmp_path, name):
    data = table()
    if "factorial" in name:
        data[["<b>", "=1+1"]] = data[["<b>", "=1+1"]].round().clip(-1, 1)
    (tmp_path / "mine.csv").write_text(
        "My study\n\n" + data.to_csv(sep=";", decimal=","), encoding="utf-16"
    )
    outputs = run(name, tmp_path, data="mine.csv", **CASES[name])
    prose = " ".join(out.get("data", {}).get("text/markdown", "") for out in outputs)
    assert "your file `mine.csv`" in prose and "Beside the paper" not in prose
    assert not [out for out in outputs if out.get("name") == "stderr"]
    assert any("Pass header=3" in out.get("text", "") for out in outputs)
    assert not any("<b>" in out.get("data", {}).get("text/html", "") for out in outputs)
    assert {path.name for path in tmp_path.iterdir()} == {"mine.csv", "run.ipynb", "results"}
    assert {path.suffix for path in (tmp_path / "results").iterdir()} == {".csv", ".png"}
    assert not list((tmp_path / "results").glob("exercise*"))
    if "interactions" in name:
        assert "On 399 rows" in prose  # all the complete ones


def test_an_sdss_file_with_masked_pixels(tmp_path):
    loglam = np.linspace(3.6, 3.7, 600)
    flux, ivar = np.random.default_rng(1).normal(20 + 5 * np.sin(200 * loglam)), np.ones(600)
    flux[100:110], ivar[100:110] = np.nan, 0
    Table({"FLUX": flux, "LOGLAM": loglam, "IVAR": ivar}).write(tmp_path / "spec.fits")
    run("06_spectra_trend", tmp_path, data="spec.fits", degree=2)
    bands = pd.read_csv(tmp_path / "results/yours.csv")
    assert (
        len(bands) == 600 and np.abs(bands["estimate"] - 20 - 5 * np.sin(200 * loglam)).mean() < 0.5
    )


def test_a_plain_series_with_gaps_needs_no_other_parameter(tmp_path):
    flow = np.random.default_rng(1).normal(900, 100, size=100)
    flow[40:45] = np.nan
    pd.DataFrame({"year": range(1871, 1971), "flow": flow}).to_csv(
        tmp_path / "river.csv", index=False
    )
    outputs = run("06_spectra_trend", tmp_path, data="river.csv")
    prose = " ".join(out.get("data", {}).get("text/markdown", "") for out in outputs)
    assert "We follow `flow` along `year`" in prose and "noise level is estimated" in prose
    assert len(pd.read_csv(tmp_path / "results/yours.csv")) == 95


def test_reading_options_reach_the_reader(tmp_path):
    table().astype({"years": object}).replace({"years": {1.5: "lost"}}).to_csv(
        tmp_path / "mine.csv"
    )
    parameters = CASES["02_medicaid_poisson"] | {"data": "mine.csv"}
    with pytest.raises(papermill.PapermillExecutionError, match="holds 'lost'"):
        run("02_medicaid_poisson", tmp_path, **parameters)
    assert run("02_medicaid_poisson", tmp_path, reading="{na_values: [lost]}", **parameters)
