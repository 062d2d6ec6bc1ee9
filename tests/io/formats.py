"""Write a frame in each binary format."""

import gzip
import io
import zipfile

import xlwt


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in files.items():
            packed.writestr(name, data)
    return content.getvalue()


def edited(content, edit):
    """The archive with each of its parts changed."""
    packed = zipfile.ZipFile(io.BytesIO(content))
    return zipped({name: edit(packed.read(name)) for name in packed.namelist()})


def workbook(frame, engine="openpyxl"):
    content = io.BytesIO()
    frame.to_excel(content, engine=engine)
    return content.getvalue()


def strict(part):
    old, new = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    for kind in b"spreadsheetml", b"officeDocument":
        part = part.replace(old + kind + b"/2006", new + kind)
    return part


def xls(frame):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet, as_date = book.add_sheet("prices"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for row, values in enumerate([["date", *frame], *frame.itertuples()]):
        for column, value in enumerate(values):
            sheet.write(row, column, value, *[as_date] * (column == 0))
    book.save(content)
    return content.getvalue()


WRITERS = {
    "xlsx": workbook,
    "strict": lambda frame: edited(workbook(frame), strict),
    "xls": xls,
    "ods": lambda frame: workbook(frame, "odf"),
    "gz": lambda frame: gzip.compress(frame.to_csv().encode("utf-16"), mtime=0),
    "zip": lambda frame: zipped({"a/b.csv": frame.to_csv(), "__MACOSX/._b": "", "README.txt": ""}),
    "zipped xlsx": lambda frame: zipped({"book.xlsx": workbook(frame)}),
}
