"""From bytes to text: Unicode, the code page that is set, a detected one for other scripts, or else Windows-1252."""

import codecs
import re
from itertools import islice

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.support.errors import Finding, InputError

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = {  # those that shop systems and spreadsheets write, as the detector names them
    **{f"windows-{page}": f"cp{page}" for page in (1251, 1253, 1255, 1256)},
    **{name: name for name in ("cp874", "cp932", "cp949", "koi8-r", "euc-jp", "gb18030", "big5")},
    "ibm866": "cp866",
}
WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
NOT_LATIN = re.compile(
    rb"[\x80-\xff]{4}|^[\xa1-\xff]{3}$|[\x81-\x83\x88\x8d\x8f\x90\x9d]|[\xa1-\xff]{3}.*[\xa1-\xff]{2}"
)
WORDS_JUDGED = 5_000
SURE = ((0.3, 1.4), (0.1, 3.0))  # a least confidence, and how many times that of the next code page it must be


def marked_encoding(content: bytes) -> str | None:
    """The form of Unicode that the first bytes show."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def decode(content: bytes, encoding: str | None, table: str, findings: Findings) -> str:
    marked = marked_encoding(content)
    try:
        try:
            return content.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked or (not encoding and _is_mostly_utf8(content)):
                marked = marked or "UTF-8"
                raise
        detected = None if encoding else _other_script(content, table)
        text = content.decode(encoding or detected or "cp1252")
    except UnicodeDecodeError as error:
        tried = marked or encoding or "UTF-8 or Windows-1252"
        cause = f"the file is cut off or is not {tried} text; save it as UTF-8, or set encoding"
        raise InputError([Finding(cause, table, content.count(b"\n", 0, error.start) + 1)]) from None
    if not encoding:
        cause = f"not UTF-8, so read as {detected or 'Windows-1252'}; set encoding if that is wrong"
        findings.warnings.append(Finding(cause, table))
    return text


def _words(content: bytes) -> list[bytes]:
    return [word[0] for word in islice(WORD.finditer(content), WORDS_JUDGED)]


def _is_mostly_utf8(content: bytes) -> bool:
    """Any code page would garble all the rest of such a file."""
    text = b" ".join(_words(content)).decode(errors="replace")
    return sum(letter > "\x7f" for letter in text) > 10 * max(1, text.count("\ufffd"))


def _other_script(content: bytes, table: str) -> str | None:
    """Latin words hold an accent here and there; those of other scripts are made of little else."""
    words = _words(content)
    foreign = [word for word in words if NOT_LATIN.search(word)]
    high = [sum(byte > 127 for word in some for byte in word) for some in (foreign, words)]
    if high[0] * 3 <= high[1]:
        return None
    import chardet  # loads its language models, which few runs need

    cells = re.findall(rb"[^\n,;\t\"]+", content[max(0, content.find(foreign[0]) - 100) :][:1_000_000])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    guesses = [
        (page, guess["confidence"])
        for guess in chardet.detect_all(sample, ignore_threshold=True)
        if (page := CODE_PAGES.get(str(guess["encoding"]).lower())) and _decodes(content, page)
    ]
    rival = guesses[1][1] if len(guesses) > 1 else 0.0
    if guesses and any(guesses[0][1] >= max(least, times * rival) for least, times in SURE):
        return guesses[0][0]
    tries = [f'"{page}" gives {sample[:24].decode(page, "ignore")!r}' for page, _ in guesses[:3]]
    cause = "the file is not UTF-8, and its encoding is not certain; save it as UTF-8, or set encoding"
    row = content.count(b"\n", 0, content.find(foreign[0])) + 1
    raise InputError([Finding(f"{cause} ({', '.join(tries)})" if tries else cause, table, row)])


def _decodes(content: bytes, page: str) -> bool:
    try:
        content.decode(page)
    except UnicodeDecodeError:
        return False
    return True
