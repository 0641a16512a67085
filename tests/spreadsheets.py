"""Reads what is in an .xlsx file: from its XML, and as LibreOffice shows it."""

import csv
import datetime
import os
import subprocess
import zipfile
from xml.etree import ElementTree

from tests.mosquitto import program

_LANGUAGE = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N">
<prop oor:name="ooSetupSystemLocale"><value>{}</value></prop></item></oor:items>"""


def cells(path, sheet=1):
    """The rows, with text as str, numbers as float and empty cells as None."""
    with zipfile.ZipFile(path) as book:
        root = ElementTree.fromstring(book.read(f"xl/worksheets/sheet{sheet}.xml"))
    assert root.find(".//{*}f") is None, "a formula"
    rows = []
    for row in root.iterfind(".//{*}row"):
        found = {}
        for cell in row:
            text = "".join(cell.itertext())
            found[cell.get("r").rstrip("0123456789")] = text if cell.get("t") else float(text)
        rows.append(found)
    return [[row.get(letter) for letter in rows[0]] for row in rows]


def clock(serial):
    moment = datetime.datetime(1899, 12, 30) + datetime.timedelta(
        milliseconds=round(serial * 86_400_000)
    )
    return moment.isoformat(" ", "milliseconds").removesuffix(".000")


def shown_by_libreoffice(path, language):
    """The first sheet's cells as they appear. Those that it takes for text keep their quotes."""
    profile = path.parent / language
    (profile / "user").mkdir(parents=True)
    (profile / "user/registrymodifications.xcu").write_text(_LANGUAGE.format(language))
    command = [program("soffice"), f"-env:UserInstallation={profile.as_uri()}", "--headless"]
    command += ["--convert-to", "csv:Text - txt - csv (StarCalc):9,34,76,1,,0,true,true,true"]
    subprocess.run(
        [*command, "--outdir", profile, path],
        check=True,
        capture_output=True,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    lines = (profile / f"{path.stem}.csv").read_text("utf-8").splitlines()
    return list(csv.reader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))
