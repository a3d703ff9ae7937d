"""The text of a query: that it is one query and no more, and what it names."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from htc_cli.data.files.addresses import is_remote, shown_name
from htc_cli.data.files.decoding import declared_encoding
from htc_cli.data.files.listing import cannot_open
from htc_cli.data.source import Query
from htc_cli.errors import InputError, listed, quoted, usage

TABLE = "data"  # what a query calls FILE
MAX_BYTES = 2 << 20
TOKEN = re.compile(
    r"(?P<comment>--[^\n]*|/\*.*?\*/)"
    r"|(?P<text>[eE]'(?:[^'\\]|\\.|'')*+'|'(?:[^']|'')*+'|\$(?P<tag>\w*)\$.*?\$(?P=tag)\$)"
    r'|(?P<name>"(?:[^"]|"")*+"|`[^`]*+`|\w+)|\S',
    re.DOTALL,
)
FIRST_WORDS = ("select", "with", "from", "values", "table", "pivot", "unpivot", "(")
BEFORE_A_TABLE = ("from", "join", "pivot", "unpivot", "table")
CLAUSES = ("select", "from", "where", "group", "having", "order", "qualify", "window", "values")
DATA_FILE = re.compile(r"(?i).*\.(parquet|[ct]sv|(nd)?jsonl?|xlsx|(duck)?db)(\.gz|\.zst)?")
READER = re.compile(r"read_\w+|\w+_scan|parquet_\w+|sniff_csv|glob")


def as_name(name: str) -> str:
    """A name in SQL's quotes."""
    return '"' + name.replace('"', '""') + '"'


def text_of(query: Query) -> str:
    """What was typed, or what the file holds."""
    if query.file is None:
        return query.typed.strip()
    try:
        with open(query.file, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise usage(f"{query.file} is over {MAX_BYTES >> 20} MB, which is a query's limit.")
        return raw.decode(declared_encoding(raw) or "utf-8").lstrip("\ufeff").strip()
    except OSError as error:
        raise cannot_open(query.file, error) from None
    except UnicodeError:
        raise usage(f"{query.file} is not UTF-8 text. Save the query as UTF-8.") from None


def failure(name: str, words: str, advice: str = "") -> InputError:
    """The error for a query that its database could not answer in full."""
    reason = " ".join(map(shown_name, words.split()))[:600].rstrip(".")
    stop = "" if reason.endswith(("?", "!")) else "."
    return InputError("query_failed", f"cannot read {name}: {reason}{stop} {advice}".rstrip())


def its_tables(tables: Sequence[str]) -> str:
    """A sentence that lists a database's tables."""
    return f"Its tables are {listed(tables, 40)}." if tables else "It has no tables."


class Statement:
    """One query. The database is what keeps it from writing; this only gives a clearer error."""

    def __init__(self, text: str) -> None:
        tokens = [token for token in TOKEN.finditer(text) if not token["comment"]]
        while tokens and tokens[-1].group() == ";":
            tokens.pop()
        if not tokens:
            raise usage("--query is empty. Give it a table's name, a query or @FILE.")
        self.text, self.tokens = text[: tokens[-1].end()], tokens
        self.words = [self.spelling(at).casefold() for at in range(len(tokens))]
        self.names = {word for word, token in zip(self.words, tokens, strict=True) if token["name"]}

    @classmethod
    def checked(cls, text: str) -> "Statement":
        """A query, or for a table's name the query of all of it."""
        found = cls(text)
        names, dots = found.tokens[::2], found.words[1::2]
        if all(token["name"] for token in names) and set(dots) <= {"."}:
            return cls(f"select * from {found.text}")
        depth = 0
        for token in found.tokens:
            depth += {"(": 1, ")": -1}.get(token.group(), 0)
            if token.group() == ";":
                raise usage("--query holds several statements. Give one query; WITH joins steps.")
            if depth < 0:
                raise usage("--query closes a bracket that it has not opened.")
        if found.words[0] not in FIRST_WORDS:
            raise usage(
                f"--query starts with {quoted(found.tokens[0].group())}, so it is neither a "
                "table's name nor a query. htc only reads: start it with SELECT or WITH."
            )
        return found

    def spelling(self, at: int) -> str:
        """A token, and a name without its quotes."""
        text = self.tokens[at].group()
        return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] in '"`' else text

    def defines(self, column: str) -> bool:
        """Whether this may be the name of something computed."""
        pairs = list(pairwise(self.words))
        name = column.casefold()
        return ("as", name) in pairs or (")", name) in pairs or (name, ":") in pairs

    def mentions(self, column: str) -> bool:
        """Whether a column is named, itself or as the field of a record."""
        name = column.casefold()
        return name in self.names or name.rpartition(".")[2] in self.names

    def names_its_columns(self, table: str) -> bool:
        """Whether it is sure that no column of a table is used without being named."""
        words = ["", "", *self.words, "", "", ""]
        if self.names & {"columns", "natural", "pivot", "unpivot", "query", "query_table"}:
            return False
        if "#" in words or words.count("select") < words.count("from"):
            return False
        rows = {table}  # the names that stand for a whole row
        for at, word in enumerate(words):
            before = words[at - 1]
            if word == "*" and (before in ("select", "distinct", "all", ",", ".", ")")):
                return False
            if word == table and before in ("from", "join", ","):
                alias = at + 2 if words[at + 1] == "as" else at + 1
                if words[alias + 1] == "(" and words[alias] not in ("using", "on", "where"):
                    return False
                if words[alias].isidentifier() and words.count(words[alias]) > 1:
                    rows.add(words[alias])
        return not any(
            word in rows - set(CLAUSES) - {"join", "left", "on", "using"}
            and words[at + 1] != "."
            and words[at - 1] not in ("from", "join", "as", table)
            for at, word in enumerate(words)
        )

    def files(self) -> Iterator[re.Match[str]]:
        """The quoted texts that name files to read."""
        clauses = [""]  # the one that is open at each depth of brackets
        for at, (token, word) in enumerate(zip(self.tokens, self.words, strict=True)):
            before = self.words[at - 1] if at else ""
            if token.group() == "(":
                clauses.append("reader" if READER.fullmatch(before) else "")
            elif token.group() == "[":
                clauses.append("readers" if (clauses[-1], before) == ("reader", "(") else "")
            elif token.group() in ")]" and len(clauses) > 1:
                clauses.pop()
            elif token.group().lower() in CLAUSES:
                clauses[-1] = word
            elif token.group()[0] in "'\"":
                is_table = before in BEFORE_A_TABLE or (clauses[-1], before) == ("from", ",")
                is_argument = clauses[-1] == "readers" or (clauses[-1], before) == ("reader", "(")
                if is_argument or (is_table and DATA_FILE.fullmatch(token.group()[1:-1])):
                    yield token

    def paths(self, folder: str) -> list[str]:
        """The files that are named, as this process finds them."""
        found = []
        for token in self.files():
            quote = token.group()[0]
            path = token.group()[1:-1].replace(2 * quote, quote)
            found.append(
                path if is_remote(path) else os.path.join(folder, os.path.expanduser(path))
            )
        return found

    def relative_to(self, folder: str) -> str:
        """The text with its files in a folder. DuckDB's search path tries the current one first."""
        text = self.text
        for token, path in reversed(list(zip(self.files(), self.paths(folder), strict=True))):
            literal = "'" + path.replace("'", "''") + "'"
            text = text[: token.start()] + literal + text[token.end() :]
        return text


def offered(tables: Sequence[tuple[str, bool]], text: str | None) -> list[str]:
    """Of tables and views, each with whether it is stored: all, or a lone table for no query."""
    stored = [name for name, is_stored in tables if is_stored]
    return stored if text is None and len(stored) == 1 else [name for name, _ in tables]


def statement_for(name: str, text: str | None, tables: Sequence[str]) -> Statement:
    """What to run in a database that has these tables. One table needs no query."""
    if text is None:
        if len(tables) != 1:
            advice = " Name one with --query, or give it a query." if tables else ""
            raise usage(f"{name} is a database. {its_tables(tables)}{advice}")
        text = tables[0]
    if text in tables and not re.fullmatch(r'(\w+|".*")\.(\w+|".*")', text):
        text = as_name(text)
    return Statement.checked(text)
