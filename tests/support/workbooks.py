"""Small xlsx files, written by another library than the one that reads them."""

import io
import zipfile

import openpyxl


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_edited_sheet(data, edit):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in sorted(old.namelist(), key=lambda name: "sheet1" in name):  # the sheet comes last
            new.writestr(name, edit(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()
