"""Bytes in any encoding, with any line ends, become blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator

import numpy as np

from htc_cli.data.files.streams import Stream
from htc_cli.errors import InputError, Note, quoted, usage

BLOCK_BYTES = 8 << 20
MAX_LINE_BYTES = 16 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "big5"]


def count_lines(data: bytes) -> int:
    """The number of line ends."""
    raw, step = np.frombuffer(data, np.uint8), 1 << 18  # pieces that stay in the cache
    return sum(int(np.count_nonzero(raw[i : i + step] == 10)) for i in range(0, len(raw), step))


def declared_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:512:2], head[1:512:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 4 * zeros.count(0) > len(zeros) and 8 * letters.count(0) < zeros.count(0):
            return name
    return None


def known_encoding(encoding: str) -> str:
    """Python's own name for the encoding that the user typed."""
    try:
        "".encode(encoding).decode(encoding)
        b"a".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise usage(
            f"--encoding {quoted(encoding)} is not known. Try utf-8, cp1252 or shift_jis."
        ) from None
    return codecs.lookup(encoding).name


def _with_line_feeds(data: bytes, *, last: bool) -> bytes:
    """Every line end as a line feed. A final carriage return waits to see what follows it."""
    if last:
        data = data.rstrip(b"\x1a")  # DOS marks the end of a file so
    held = b"\r" if data.endswith(b"\r") and not last else b""
    if b"\r" in data:
        data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
    return data + b"\n" if last and data and not data.endswith(b"\n") else data


def _western(data: bytes) -> str:
    """Windows-1252, with its five unassigned bytes kept distinct."""
    table = "".join(bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(256))
    return codecs.charmap_decode(data, "strict", table)[0]


def _high_bytes(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) > 127))


def _guess_code_page(data: bytes) -> str:
    """Western text has lone accented letters. In other scripts, whole words are high bytes."""
    sample = data[: 1 << 20]
    words = re.findall(rb"(?:[\x80-\xff][\x40-\xff]){3,}[\x80-\xff]?|[\x80-\xff]{3,}", sample)
    if 2 * _high_bytes(b"".join(words)) <= _high_bytes(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    cells = re.findall(rb"[^,;\t\n\x80-\xff]{0,20}[\x80-\xff][^,;\t\n]*", sample)
    best = from_bytes(b" ".join(cells[:5000]), cp_isolation=OTHER_SCRIPTS).best()
    if (
        best is None
        or data.decode(best.encoding, "replace").encode(best.encoding, "replace") != data
    ):
        return "cp1252"
    return str(best.encoding)


class Decoder:
    """Decodes one stream. With no mark or option, the first bytes past ASCII decide."""

    def __init__(self, stream: Stream, encoding: str | None, tell: Callable[[Note], None]) -> None:
        self.stream, self.tell = stream, tell
        declared = declared_encoding(stream.head(512))
        self.encoding = known_encoding(encoding) if encoding else declared
        if self.encoding == "utf-16" and declared and declared.startswith("utf-16-"):
            self.encoding = declared
        self.guess: str | None = None
        self.at_end = False  # whether the block last given is the last of the stream
        self._line = 1

    def blocks(
        self, size: int | None = None, *, long_lines: bool = False
    ) -> Iterator[tuple[bytes, range]]:
        """Blocks that end in a line feed, each with the numbers of its lines."""
        carry, first = b"", True
        self._line = line = 1
        for data, last in self._pieces(min(size or BLOCK_BYTES, BLOCK_BYTES)):
            self.at_end = last
            if first:
                data, first = data.removeprefix(codecs.BOM_UTF8), False
            if last or b"\r" in data or b"\r" in carry:
                data, carry = _with_line_feeds(carry + data, last=last), b""
            end = data.rfind(b"\n") + 1
            block = b"".join([carry, memoryview(data)[:end]]) if end else b""
            carry = data[end:] if end else carry + data
            if block:
                lines = range(line, line + count_lines(block))
                yield self._checked(block, line), lines
                self._line = line = lines.stop
            if len(carry) > MAX_LINE_BYTES and not long_lines:
                raise InputError(
                    "too_large",
                    f"{self.stream.name}, line {line} is over {MAX_LINE_BYTES >> 20} MB long, "
                    "which is htc's limit. Check that the file is a table.",
                )

    def _pieces(self, size: int) -> Iterator[tuple[bytes, bool]]:
        """The stream in pieces, already turned to UTF-8 if its encoding is known."""
        recode = self.encoding not in (None, "utf-8")
        decoder = codecs.getincrementaldecoder(self.encoding or "utf-8")()
        with self.stream.reading() as read:
            last = False
            while not last:
                data = read(size)
                last = len(data) < size
                try:
                    yield decoder.decode(data, last).encode() if recode else data, last
                except UnicodeError as error:
                    before = data[: getattr(error, "start", 0)].decode(str(self.encoding), "ignore")
                    raise self._undecodable(self._line + before.count("\n")) from None

    def _undecodable(self, line: int, problem: str = "") -> InputError:
        problem = problem or f"is not valid {self.encoding or self.guess}"
        return InputError(
            "bad_encoding",
            f"{self.stream.name}, line {line} {problem}. If the file is not truncated or "
            "corrupt, name its encoding with --encoding, or save it again as UTF-8.",
        )

    def _checked(self, block: bytes, line: int) -> bytes:
        if b"\0" in block:
            at = line + count_lines(block[: block.index(b"\0")])
            raise self._undecodable(at, "holds zero bytes, so it is not text")
        if block.isascii():
            return block
        if self.guess in (None, "utf-8"):
            try:
                block.decode()
                self.guess = "utf-8"
                return block
            except UnicodeDecodeError as error:
                if self.encoding or self.guess:
                    raise self._undecodable(line + count_lines(block[: error.start])) from None
            self.guess = _guess_code_page(block)
            message = (
                f"{self.stream.name} is not UTF-8, so it was read as {self.guess}. "
                "If labels look wrong, name the encoding with --encoding."
            )
            self.tell(Note("assumed_encoding", message))
        return self._from_code_page(block, line, str(self.guess))

    def _from_code_page(self, block: bytes, line: int, page: str) -> bytes:
        if page == "cp1252":
            # A UTF-8 letter among legacy ones would split one label in two.
            mixed = re.search(rb"(?<![\x80-\xff])\xc3[\x80-\xbf](?![\x80-\xbf])", block)
            if mixed:
                at = line + count_lines(block[: mixed.start()])
                raise self._undecodable(at, "is UTF-8, but other lines are not")
            return _western(block).encode()
        text = block.decode(page, "replace")
        if text.encode(page, "replace") != block:  # some pages spell one letter in two ways
            raise self._undecodable(line, f"starts a part of the file that does not fit {page}")
        return text.encode()
