"""What calamine does not tell of an .xlsx sheet: its size beforehand, and the cells it blanks."""

import io
import re
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

from selinf._utils.arguments import listing
from selinf.datasets._options import Options, naming_damage

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="(\w+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f.*?</f>)?<v>(?!#N/A)')
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def _sheet_xml(content: bytes, sheet: str) -> bytes:
    """The sheet's XML, or nothing if the workbook is of another format."""
    if not content.startswith(b"PK"):
        return b""
    with naming_damage("workbook"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        paths = {PurePosixPath(path).name: path for path in archive.namelist()}
        if not {"workbook.xml", "workbook.xml.rels"} <= paths.keys():
            return b""
        book = ElementTree.fromstring(archive.read(paths["workbook.xml"]))
        links = ElementTree.fromstring(archive.read(paths["workbook.xml.rels"]))
        entry = next(page for page in book.iterfind(".//{*}sheet") if page.get("name") == sheet)
        link_id = next(value for key, value in entry.items() if key.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
        return archive.read(paths[PurePosixPath(target).name])


def extent(content: bytes, sheet: str) -> int:
    """The number of cells from A1 to the last row and column that hold anything."""
    height = 0
    columns = set()
    for cell in _FILLED_CELL.finditer(_sheet_xml(content, sheet)):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    return height * max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def warn_of_lost_cells(content: bytes, sheet: str, options: Options) -> None:
    xml = _sheet_xml(content, sheet)
    if errors := [cell.decode() for cell in _ERROR.findall(xml)]:
        options.warn(f"Errors such as #DIV/0! in {listing(errors)} were read as missing.")
    if formulas := [cell.decode() for cell in _UNCOMPUTED.findall(xml)]:
        options.warn(
            f"The formulas in {listing(formulas)} have no stored result and were read as missing; "
            "open the workbook in a spreadsheet program and save it."
        )
