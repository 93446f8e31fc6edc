"""A simulation notebook's own run, beside the saved one."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from selinf.compendium import Report, Studies, _report


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(_report, "_show", lambda bundle, **_: bundles.append(bundle))
    return bundles


def studies(folder, replicates, notebook="simulations/lasso"):
    parameters = {"replicates": replicates, "enough": 50, "seed": 1, "n_jobs": 1, "scheduler": ""}
    return Studies(Report(folder), notebook, parameters)


@pytest.mark.parametrize(("replicates", "pictures"), [(49, 1), (50, 2)])
def test_a_small_run_is_saved_but_neither_drawn_nor_trusted(tmp_path, shown, replicates, pictures):
    runs = studies(tmp_path, replicates)
    runs.show_live(pd.DataFrame({"rate": [0.5]}), "this")
    runs.picture("widths", "A box.", plt.gca)
    assert ("too few" in shown[0]["text/markdown"]) == (pictures == 1)
    assert sum("image/png" in bundle for bundle in shown) == pictures
    assert (tmp_path / "widths.png").exists()


def test_the_saved_run_has_its_own_count_and_keeps_the_word_null(shown):
    studies(None, 3, "simulations/fission_testing").show_saved(pd.DataFrame({"a": [1]}), "this")
    assert "(250 replicates)" in shown[0]["text/markdown"]
    assert set(studies(None, 3).saved("widths").index) == {"real", "null"}
