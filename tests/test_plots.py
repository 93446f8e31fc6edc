import subprocess
import sys

import numpy as np
import pandas as pd

from selinf import plots


def test_an_interval_that_runs_off_the_plot_gets_an_arrow():
    table = pd.DataFrame(
        {"estimate": [1, 2, 1], "conf_low": [0, 1, -900], "conf_high": [2, np.inf, 2]}, list("abc")
    )
    ax = plots.forest({"selective": table})
    assert ax.get_xlim()[0] > -20
    arrows = {line.get_marker(): list(line.get_ydata()) for line in ax.lines}
    assert arrows["<"] == [2] and arrows[">"] == [1]


def test_methods_keep_their_colours_and_never_share_one():
    ax = plots.pivots({"other": [0.5], "selective": [0.5], "selective too": [0.5], "naive": [0.1]})
    colours = [line.get_color() for line in ax.lines[1:]]
    assert len(set(colours)) == 4
    assert (colours[1], colours[3]) == (plots.colour("selective"), plots.colour("naive"))


def test_importing_selinf_leaves_the_heavy_packages_alone():
    heavy = "{'matplotlib', 'formulaic', 'sklearn', 'scipy.stats', 'IPython', 'pooch'}"
    code = f"import sys, selinf; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
