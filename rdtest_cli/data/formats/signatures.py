"""Tell a file's format from its first bytes, and name the known ones that are not read."""

import re

from rdtest_cli.data.table import ReaderError

HEAD_BYTES = 600
_READ = {
    "Parquet": rb"PAR1",
    "Arrow": rb"ARROW1|\xff\xff\xff\xff|FEA1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"RD[XAB][23]\n|[XB]\n\0{0,3}[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "Excel": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
}
_UNPACK = "Unpack it first."
_AS_CSV = "Export the table as CSV or Parquet."
_NOT_READ = {
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"(?s).{257}ustar": ("a tar archive", _UNPACK),
    rb"version https://git-lfs": (
        "a Git LFS pointer, not the data",
        "Fetch it with `git lfs pull`.",
    ),
    rb"SQLite format 3\0": (
        "an SQLite database",
        "Export it: sqlite3 -csv -header FILE 'SELECT * FROM t'.",
    ),
    rb"(?s).{8}DUCK@?\0": ("a DuckDB database", "Export it: COPY t TO 'data.parquet'."),
    rb"(?s).{4}Standard (Jet|ACE) DB": ("an Access database", _AS_CSV),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "Export it with writetable()."),
    rb"\x89HDF": ("an HDF5 file", "In pandas, export it with read_hdf() and to_parquet()."),
    rb"\x80[\x02-\x05]": ("a Python pickle", "In pandas, export it with to_parquet()."),
    rb"\x93NUMPY": ("a NumPy array", "Pass it to rdtest_cli.test in Python, or save it as CSV."),
    rb"ORC[\0-\x1f](?s:.*)\0|Obj\x01": ("an ORC or Avro file", _AS_CSV),
    rb"PARE(?s:.*)\0": ("an encrypted Parquet file", "Export it without encryption."),
    rb"\*\*COMPRESSED\*\*": (
        "a SAS CPORT file",
        "In SAS, use PROC CIMPORT and save it as .sas7bdat.",
    ),
    rb"(?s).{40}ASCII SPSS PORT FILE": ("an SPSS portable file", "In SPSS, save it as .sav."),
    rb"%PDF": ("a PDF document", "Find the data file that it came from."),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': (
        "JSON",
        "In pandas, export it with read_json() and to_csv().",
    ),
    rb"(?i)\s*<(\?xml|!doctype|html)": (
        "a web page or XML",
        "If it is a download, fetch the raw file.",
    ),
}


def format_of(head: bytes) -> str:
    for kind, signature in _READ.items():
        if re.match(signature, head):
            return kind
    for signature, (what, mend) in _NOT_READ.items():
        if re.match(signature, head):
            raise ReaderError(f"it is {what}, which rdtest does not read. {mend}")
    return "text"
