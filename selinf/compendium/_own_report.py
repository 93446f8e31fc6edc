"""`selinf report`: notebook 10 on the user's file, as a page beside its notebook and tables."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from selinf._utils.files import shipped
from selinf.compendium._catalogue import Entry
from selinf.compendium._execute import execute
from selinf.compendium._page import as_page

_NOTEBOOK = "10_your_own_table"
_COLUMNS = {
    "cluster": "the groups of dependent rows",
    "weights": "sampling or precision weights",
    "trials": "the number of trials behind each count of successes",
    "offset": "a known part of the linear predictor",
    "exposure": "the time at risk, for counts",
}
_CHOICES = {
    "family": ["gaussian", "logistic", "binomial", "poisson", "fractional"],
    "select": ["lasso", "stepwise", "boosting"],
    "criterion": ["aic", "bic"],
    "direction": ["forward", "backward"],
    "target": ["full", "selected"],
    "covariance": ["robust", "model"],
    "missing": ["raise", "drop"],
    "redundant": ["raise", "drop"],
}
_NUMBERS = {
    "share": "of the information that selects",
    "sigma": "the known standard deviation of the noise",
    "level": "of the intervals; 0.95",
}
_OTHERS = ["keep", "lam", "seed", "reading"]
# What only some reports save, and so an earlier one may have left behind.
_OPTIONAL_FILES = ["ratios.csv", "diagnostics.png", "failed.ipynb"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="CSV, Excel, Stata, SPSS, R, ...")
    parser.add_argument("formula", metavar="FORMULA", help='such as "y ~ . - id"')
    parser.add_argument(
        "--out", type=Path, default=Path("report"), metavar="DIR", help="%(default)s"
    )
    parser.add_argument(
        "--keep", action="append", metavar="TERM", help="always in the model; repeat it"
    )
    parser.add_argument("--lam", help='the penalty in standard errors, or "cv"')
    for name, choices in _CHOICES.items():
        parser.add_argument(f"--{name}", choices=choices)
    for name, meaning in _COLUMNS.items():
        parser.add_argument(f"--{name}", metavar="COLUMN", help=meaning)
    for name, meaning in _NUMBERS.items():
        parser.add_argument(f"--{name}", type=float, help=meaning)
    parser.add_argument("--seed", type=int, help="of any random draw; 1")
    parser.add_argument(
        "--reading", metavar="YAML", help='for read_table, such as "{sheet: wave2}"'
    )
    parser.set_defaults(action=write_report)


def write_report(arguments: argparse.Namespace) -> int:
    file, out = arguments.file.expanduser(), arguments.out.expanduser()
    if not file.is_file():
        raise ValueError(f"There is no file `{file}`; check the path.")
    options = {
        name: getattr(arguments, name) for name in [*_CHOICES, *_COLUMNS, *_NUMBERS, *_OTHERS]
    }
    parameters = {name: value for name, value in options.items() if value is not None}
    parameters |= {"data": str(file.resolve()), "formula": arguments.formula}
    entry = Entry(_NOTEBOOK, shipped("notebooks") / f"{_NOTEBOOK}.ipynb", parameters)

    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out) as folder:
        scratch = Path(folder).resolve()
        notebook = scratch / "report.ipynb"
        if execute(entry, notebook, scratch, show_bar=sys.stderr.isatty()):
            # The last good report stays as it was.
            notebook.replace(out / "failed.ipynb")
            raise ValueError(_explanation(out / "failed.ipynb"))
        page = as_page(notebook, f"{file.name}: {arguments.formula}")
        (scratch / "report.html").write_text(page, encoding="utf-8")
        made = list(scratch.iterdir())
        replaced = [out / name for name in [*_OPTIONAL_FILES, *(path.name for path in made)]]
        if any(path.exists() and path.samefile(file) for path in replaced):
            raise ValueError(f"The report would replace `{file}`; choose another folder for --out.")
        for name in _OPTIONAL_FILES:
            (out / name).unlink(missing_ok=True)
        for path in made:
            path.replace(out / path.name)
    print(f"Open {out / 'report.html'}")
    return 0


def _explanation(notebook: Path) -> str:
    """The error that stopped the notebook, with a word on how to follow its advice."""
    outputs = [
        o for cell in json.loads(notebook.read_bytes())["cells"] for o in cell.get("outputs", [])
    ]
    error = next(output for output in outputs if output["output_type"] == "error")
    message = (
        error["evalue"]
        if error["ename"] == "ValueError"
        else f"{error['ename']}: {error['evalue']}"
    )
    if message.startswith("Cannot read"):
        return f'{message}\nHere, give such an argument as --reading "{{name: value}}".'
    if "=" in message or "give `" in message:
        return f'{message}\nHere, an argument such as missing="drop" is written --missing drop.'
    return str(message)
