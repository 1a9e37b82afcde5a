"""Read an Excel workbook with openpyxl. A sheet is then a text table like any other."""

import csv
import io
import zipfile
from dataclasses import replace
from typing import Any

from hitref.data.dataset import Dataset
from hitref.data.numbers import is_number
from hitref.data.options import Reading
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, check_limit, listed, quoted, refusing
from hitref.data.source import Text
from hitref.data.tables.text import read_table
from hitref.extras import require
from hitref.notice import notify


def is_workbook(content: bytes) -> bool:
    with refusing(".npz or Excel"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def read_workbook(content: bytes, reading: Reading) -> Dataset | Recording:
    """The sheet with the most numbers."""
    with refusing("Excel workbook"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_limit("bytes in a workbook", size)
        reading.spend("bytes unpacked", size)
        openpyxl = require("openpyxl", "formats")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        table = io.StringIO()
        sheets = {sheet.title: _write(sheet, table) for sheet in book.worksheets}
    if not any(numbers for numbers, _ in sheets.values()):
        raise InvalidData("no sheet of the workbook holds numbers")
    title = max(sheets, key=lambda title: sheets[title][0])
    most, place = sheets.pop(title)
    if others := [other for other, (numbers, _) in sheets.items() if numbers > most / 10]:
        notify(
            f"only the sheet {quoted(title)} was read, and not {listed(others)}. To read them all, "
            "save each as a file of its own"
        )
    options = replace(reading.options, delimiter="tab", encoding=None)
    text = Text(table.getvalue()[place].encode(errors="replace"))
    found = read_table(text, replace(reading, options=options))
    return replace(found, account=(f"Excel sheet {quoted(title)}", *found.account[1:]))


def _write(sheet: Any, table: io.StringIO) -> tuple[int, slice]:
    """Add the sheet to the text. Gives the count of its numbers, and where it stands."""
    sheet.reset_dimensions()  # some programs state them wrongly
    writer, start, numbers = csv.writer(table, "excel-tab", lineterminator="\n"), table.tell(), 0
    for line, row in enumerate(sheet.iter_rows(values_only=True)):
        check_limit("lines", line)
        writer.writerow(int(cell) if isinstance(cell, bool) else cell for cell in row)
        check_limit(
            "bytes in a workbook", table.tell()
        )  # a shared text may be repeated without end
        numbers += sum(isinstance(cell, int | float) or is_number(str(cell)) for cell in row)
    return numbers, slice(start, table.tell())
