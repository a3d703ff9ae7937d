"""Files of statistics programs: Stata, SPSS and SAS. They are loaded whole."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

from htc_cli.data.files.decoding import known_encoding
from htc_cli.data.files.tables import TableSource, cell_text, from_frame
from htc_cli.data.source import ReadOptions, unreadable
from htc_cli.errors import InputError, missing_extra


def _value_labels(labels: Mapping[Any, str]) -> dict[str, str]:
    """The names of coded values. Values that share a name keep their codes, to stay apart."""
    uses = Counter(label.strip() for label in labels.values())
    ordered = sorted(labels, key=lambda value: (isinstance(value, str), value))
    return {
        cell_text(value): label if uses[label] == 1 and label else f"{label} ({cell_text(value)})"
        for value, label in ((value, labels[value].strip()) for value in ordered)
    }


def _read_stata(path: str) -> tuple[Any, Mapping[str, Mapping[Any, str]]]:
    from pandas.io.stata import StataReader

    with StataReader(path, convert_categoricals=False, compression=None) as reader:
        frame = reader.read()
    with StataReader(path, compression=None) as reader:
        sets = reader.value_labels()
        # pandas has no public record of which set of labels belongs to which column.
        attached = dict(zip(frame.columns, reader._lbllist, strict=True))
    return frame, {column: sets[name] for column, name in attached.items() if name in sets}


def _iconv_name(encoding: str) -> str:
    """pyreadstat knows encodings by the names that iconv gives them, not by Python's."""
    name = re.sub(r"^iso(?=\d)", "iso-", known_encoding(encoding)).removesuffix("-sig")
    others = {"mac-roman": "macintosh", "shift_jis": "shift_jis"}
    return others.get(name, name.replace("_", "-")).upper()


def _read_with_pyreadstat(path: str, kind: str, encoding: str | None) -> tuple[Any, Any]:
    if kind == "SAS transport" and os.path.getsize(path) % 80:
        raise ValueError("it does not end on a whole record")
    try:
        import pyreadstat
    except ImportError:
        raise missing_extra(f"reading {kind} files", "pyreadstat", "stats-files") from None
    readers = {
        "SPSS": pyreadstat.read_sav,
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
    }
    frame, about = readers[kind](path, encoding=encoding and _iconv_name(encoding))
    return frame, about.variable_value_labels


def from_statistics_file(path: str, name: str, kind: str, options: ReadOptions) -> TableSource:
    """A coded column gives its names when used as labels, and its codes when used as numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, labels = (
                _read_stata(path)
                if kind == "Stata"
                else _read_with_pyreadstat(path, kind, options.encoding)
            )
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise unreadable(name, f"a {kind} file", error) from None
    source = from_frame(frame, options, name)
    source.conventions.value_labels = {column: _value_labels(labels[column]) for column in labels}
    return source
