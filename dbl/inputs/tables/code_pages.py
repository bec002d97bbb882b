"""The likeliest code page of text that is not Unicode. It is a guess, which the user is told."""

import math
import re
from itertools import islice

WESTERN = "cp1252"
# For each code page, its usual name and the language whose letter frequencies test it.
PAGES = {
    WESTERN: ("Windows-1252", ""),
    "cp1251": ("Windows-1251", "Russian"),
    "koi8_u": ("KOI8", "Russian"),
    "cp866": ("DOS-866", "Russian"),
    "cp1253": ("Windows-1253", "Greek"),
    "cp1255": ("Windows-1255", "Hebrew"),
    "cp1256": ("Windows-1256", "Arabic"),
    "cp874": ("Windows-874", "Thai"),
    "gb18030": ("GBK", "Chinese"),
    "cp950": ("Big5", "Chinese"),
    "cp932": ("Shift JIS", "Japanese"),
    "euc_jp": ("EUC-JP", "Japanese"),
    "cp949": ("EUC-KR", "Korean"),
}
# The national standards put their everyday characters in one block: its first and last code.
_EVERYDAY = {
    "gb18030": ("gb2312", b"\xb0\xa1", b"\xd7\xf9"),
    "cp950": ("big5", b"\xa4\x40", b"\xc6\x7e"),
    "cp932": ("euc_jp", b"\xb0\xa1", b"\xcf\xd3"),
    "euc_jp": ("euc_jp", b"\xb0\xa1", b"\xcf\xd3"),
    "cp949": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
}
# No code page uses a byte below 0x40 inside a character, so these are whole words.
_WORD = re.compile(rb"(?<![\x40-\x7f])[\x40-\x7f]{0,30}[\x80-\xff][\x40-\xff]*")
_SAMPLE_WORDS = 300
_DETECTOR_ODDS, _DETECTOR_BYTES = 20.0, 16
# Korean and Chinese fill the same codes, but only Korean has spaces between its words.
_SPACE_IN_NAME, _SPACE_ODDS = re.compile(rb"[\x80-\xff] [\x80-\xff]"), 100.0


def guess_code_page(data: bytes) -> str:
    found = (match[0] for match in islice(_WORD.finditer(data), 50 * _SAMPLE_WORDS))
    words = [word[:200] for word in islice(dict.fromkeys(found), _SAMPLE_WORDS)]
    if 2 * sum(map(_is_western, words)) >= len(words):
        return WESTERN
    from charset_normalizer import from_bytes

    sample, pages = b" ".join(words), [page for page in PAGES if page != WESTERN]
    detected = from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False).best()
    favoured = detected.could_be_from_charset if detected else []
    spaces = len([*islice(_SPACE_IN_NAME.finditer(data), 3)])

    def score(page: str) -> float:
        # The detector needs sentences, and a table has a few names: alone, it misses half of them.
        odds = _DETECTOR_ODDS if page in favoured and len(sample) > _DETECTOR_BYTES else 1
        unspaced = PAGES[page][1] in ("Chinese", "Japanese")
        return _likelihood(sample, page) + math.log(odds / _SPACE_ODDS ** (spaces * unspaced))

    return max(pages, key=score)


def _is_western(word: bytes) -> bool:
    """Accents lie thinly among plain letters, and a sign such as the euro's stands alone."""
    text = word.decode(WESTERN, errors="replace")
    runs = re.findall(r"[^\x00-\x7f]+", text)
    odd = re.search("[\ufffd\u0192\u201a\u2020\u2021\u02c6\u2030\u2039\u203a]", text)
    thin = max(map(len, runs)) <= 2 and 2 * sum(map(len, runs)) <= len(text) + 1
    return thin and not odd


def _likelihood(sample: bytes, page: str) -> float:
    """The log of the chance that a writer in the page's language typed these bytes."""
    from charset_normalizer.constant import FREQUENCIES

    frequent = list(FREQUENCIES[PAGES[page][1]])
    text, total = sample.decode(page, errors="replace"), 0.0
    for before, letter in zip(f" {text}", text, strict=False):
        if letter.isascii():
            chance = 0.01 if letter.isalpha() else 1.0
        elif letter == "\ufffd":
            chance = 1e-12
        elif page in _EVERYDAY:
            codec, first, last = _EVERYDAY[page]
            code = letter.encode(codec, errors="ignore")
            kana = PAGES[page][1] == "Japanese" and "\u3041" <= letter <= "\u30fc"
            everyday = len(code) == 2 and first <= code <= last
            usual = _syllable_chance(letter) if page == "cp949" else 1 / 3000
            chance = 1 / 200 if kana or letter in frequent else usual if everyday else 1e-7
        elif letter.isupper() and before.islower():
            chance = 1e-5
        else:
            rank = frequent.index(letter.lower()) if letter.lower() in frequent else None
            rare = 0.005 if letter.isalpha() or page == "cp874" else 1e-5
            chance = rare if rank is None else 0.09 * math.exp(-rank / 11)
            chance *= 0.5 if letter.isupper() else 1
        total += math.log(chance)
    return total


def _syllable_chance(letter: str) -> float:
    """Most Korean syllables start with a single consonant, and end in a vowel or one of six."""
    first, rest = divmod(ord(letter) - 0xAC00, 21 * 28)
    plain = first not in (1, 4, 8, 10, 13) and rest % 28 in (0, 1, 4, 8, 16, 17, 21)
    return 1 / 1000 if plain else 1 / 10_000
