"""What kind of file some first bytes belong to, and which options apply to each kind."""

import re

from htc_cli.data.files.decoding import declared_encoding
from htc_cli.data.files.streams import Stream
from htc_cli.data.source import ReadOptions
from htc_cli.errors import InputError, inapplicable

SIGNATURES = {
    b"PAR1\x15": "Parquet",
    b"SQLite format 3\0": "SQLite",
    b"ARROW1": "Arrow",
    b"FEA1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<stata_dta>": "Stata",
    **{bytes([version, order, 1, 0]): "Stata" for version in (113, 114, 115) for order in (1, 2)},
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS transport",
}
# The overrides that mean something for each kind of file, beside --na and --keep-na-label.
OVERRIDES = {
    "text": ("delimiter", "decimal", "encoding", "skip"),
    "JSON": ("decimal", "encoding"),
    "Excel": ("decimal", "skip", "sheet"),
    **dict.fromkeys(("SPSS", "SAS", "SAS transport"), ("decimal", "encoding")),
}

JSON_START = re.compile(r'\[?\{["}]|\[\]$')

_FROM_R = 'In R, load it and export the table with write.csv(table, "data.csv", row.names = FALSE)'
_FROM_EXCEL = "If it holds a table, open it in a spreadsheet program and save it as .xlsx or CSV"
_EXPORT = "Export the table as CSV or Parquet"
# Files that htc does not read: how each starts, what it is, and what to do.
UNREAD = (
    (
        rb"[XB]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
        "an R data file (.rds)",
        _FROM_R,
    ),
    (rb"RD[XAB][23]\r?\n[XAB]\r?\n", "an R workspace (.RData)", _FROM_R),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"ORC[\0-\x08\x0e-\x1f]", "an ORC file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _EXPORT),
    (rb'(```\w*|//.*)\s*[\n\r]\s*\[?\s*\{\s*"', "JSON below a comment or a fence", "Remove that"),
    (rb"%PDF-\d", "a PDF document", _EXPORT),
    (rb"(?s).{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a", "an archive", "Unpack it first"),
)
MARKUP = (
    (
        r"(<\?xml[^>]*>)?(<!--.*?-->)*<(!doctypehtml|html|head>|body|meta[chn]|table[>a-z]|style|div)|mime-version:",
        "an HTML page",
    ),
    (r"<\?xml", "an XML document"),
)


def _letters(head: bytes) -> str:
    text = head.decode(declared_encoding(head) or "utf-8", "ignore")
    return "".join(text.split()).lstrip("\ufeff")


def kind_of(stream: Stream) -> str:
    """The name of the reader. A file that none reads is `text`; see `refuse_unread`."""
    head = stream.head(512)
    for signature, kind in SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if head[8:12] == b"DUCK" and head[16:20] == bytes(4):
        return "DuckDB"
    if head.startswith(b"PAR1") and (b"\0" in head or b"\n" not in head):
        return "Parquet"
    return "JSON" if JSON_START.match(_letters(head)) else "text"


def refuse_unread(stream: Stream) -> None:
    """Say what a file is, before it is mistaken for delimited text."""
    head = stream.head(512)
    found = [(what, remedy) for start, what, remedy in UNREAD if re.match(start, head)]
    letters = _letters(head).lower()
    if letters.startswith(("<", "mime-")):
        found += [(what, _FROM_EXCEL) for start, what in MARKUP if re.match(start, letters)]
    for what, remedy in found:
        message = f"{stream.name} is {what}, which htc does not read. {remedy}."
        raise InputError("unreadable_file", message)


def check_overrides(kind: str, options: ReadOptions) -> None:
    """An option that cannot apply is an error."""
    for option in ("delimiter", "decimal", "encoding", "skip", "sheet"):
        if getattr(options, option) is not None and option not in OVERRIDES.get(kind, ("decimal",)):
            raise inapplicable(option, f"--{option} does not apply to {kind} input. Leave it out.")
