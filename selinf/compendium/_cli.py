"""The `selinf` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from selinf import __version__
from selinf._utils.files import shipped
from selinf.compendium._book import write_book
from selinf.compendium._catalogue import catalogue, select
from selinf.compendium._copy import copy_notebooks
from selinf.compendium._execute import execute_all
from selinf.compendium._gallery import write_gallery
from selinf.compendium._own_report import add_arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="selinf", description="Report on a table; run or copy the notebooks."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True)

    run = commands.add_parser("reproduce", help="execute notebooks; write figures and HTML")
    run.add_argument("names", nargs="*", metavar="NAME", help="how a name begins, such as 02")
    run.add_argument("--out", type=Path, default=Path("output"), metavar="DIR", help="%(default)s")
    run.add_argument("--full", action="store_true", help="use the papers' numbers of replicates")
    run.set_defaults(action=_reproduce)

    copy = commands.add_parser("copy", help="copy the notebooks to a folder, say for a class")
    copy.add_argument("folder", type=Path, metavar="DIR")
    copy.add_argument("--overwrite", action="store_true", help="replace notebooks that differ")
    copy.add_argument(
        "--no-solutions", dest="solutions", action="store_false", help="leave out the solutions"
    )
    copy.set_defaults(action=_copy)

    add_arguments(commands.add_parser("report", help="analyse your own table; write one HTML page"))

    commands.add_parser("list", help="name the notebooks").set_defaults(action=_list)
    return parser


def _reproduce(arguments: argparse.Namespace) -> int:
    entries, out = select(arguments.names), arguments.out
    if arguments.full:
        entries = [entry.at_full_scale() for entry in entries]
    if (out / "notebooks").resolve() == shipped("notebooks").resolve():
        raise ValueError("That folder holds the notebooks themselves; choose another for --out.")
    out.mkdir(parents=True, exist_ok=True)
    outcomes = execute_all(entries, out, download=bool(arguments.names))
    failures = [outcome for outcome in outcomes if outcome.failed]
    for outcome in failures:
        print(f"\n{outcome.entry.name} failed: {outcome.problem}", file=sys.stderr)
    write_gallery(out / "figures")
    print(f"Open {write_book(out)}")
    return 1 if failures else 0


def _copy(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    count = copy_notebooks(folder, overwrite=arguments.overwrite, solutions=arguments.solutions)
    print(f"Copied {count} notebooks. Open them with: jupyter lab {folder}")
    return 0


def _list(arguments: argparse.Namespace) -> int:
    for entry in catalogue():
        print(f"{entry.name:36}{entry.title()}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    # Redirected output on Windows has a legacy encoding, which may lack a letter of a path.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.action(arguments))
    except (ValueError, OSError) as error:
        print(f"selinf: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("selinf: interrupted; the finished notebooks are kept.", file=sys.stderr)
        return 130
