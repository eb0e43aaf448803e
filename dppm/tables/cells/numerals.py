"""What one cell of text means: nothing, a number under either decimal mark, or a date."""

import math
import re
import unicodedata

_MISSING = frozenset(
    ["", "na", "n/a", "nan", "-nan", "null", "#n/a", "#na", "<na>", "nat", "\\n", "#nv"]
)
# Sodium, and two first names.
_NOT_MISSING = frozenset(["Na", "Nan", "Nat"])
BOOLEANS = {"true": 1.0, "false": 0.0}

_SIGNS = str.maketrans(dict.fromkeys("−–‐‑‒﹣", "-") | {"’": "'"})
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
CURRENCY = r"(?:[A-Z]{0,2}[$¢-¥\u20a0-\u20c0฿]|%|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"([-+]?) ?(?:{CURRENCY} ?)?([-+(]?) ?([0-9.,](?:[0-9.,' ]*[0-9.])?)([eEdD][-+]?[0-9]+)?"
    rf" ?(?:{CURRENCY} ?)?([-)]?)(?: ?{CURRENCY})?"
)
_PLAIN = re.compile(r"[-+]?[0-9]+(?:([.,])([0-9]+))?")
_LONGEST_NUMERAL = 400

UNIT_OF_MEASURE = (
    r"(?:°[CFK]?|[kMGcmµμun]?(?:m|g|s|l|L|V|A|W|Wh|Hz|Pa|N|J|B|mol|bar)|h|min|sec|K|ft|in|lbs?"
    r"|deg|rpm|ppm|years?|days?)[23²³]?(?:/\w{1,4})?"
)


def _digits(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9][0-9]{{0,2}}(?P<mark>[{group}' ])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    indian = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = rf"[0-9]+|{western}" + (f"|{indian}" if group == "," else "")
    return re.compile(rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+")


_WITH_POINT, _WITH_COMMA = _digits(".", ","), _digits(",", ".")
_POINT_TO_PLAIN = str.maketrans("", "", ",' ")
_COMMA_TO_PLAIN = str.maketrans(",", ".", ".' ")

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d{{4}}-\d\d"
    rf"|\d\d?[-. ]+{_MONTH}(?:[-, ]+\d{{2,4}})?|{_MONTH}[- ]\d{{1,4}}(?:,? \d{{4}})?)"
    rf"(?:(?:t|,? ){_TIME})?|{_TIME}",
    re.IGNORECASE,
)


def read_number(text: str) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN: not a number so."""
    if len(text) > _LONGEST_NUMERAL or ":" in text:  # A log may have millions of distinct times.
        return math.nan, math.nan
    if plain := _PLAIN.fullmatch(text):
        mark, fraction = plain.groups()
        if mark is None:
            return float(text), float(text)
        if len(fraction) != 3:
            value = float(text.replace(",", "."))
            return (value, math.nan) if mark == "." else (math.nan, value)
    text = undress(text)
    if text.lstrip("+-").lower() in ("inf", "infinity", "∞", "1.#inf"):
        return (-math.inf, -math.inf) if text[0] == "-" else (math.inf, math.inf)
    bracketed = text[:1] == "(" and text[-1:] == ")"
    parts = _DRESSED.fullmatch(text[1:-1].strip() if bracketed else text)
    if not parts:
        return math.nan, math.nan
    outer, inner, digits, exponent, last = parts.groups()
    sign = {"": "", "+": "", "-": "-", "()": "-"}.get(outer + inner + last + "()" * bracketed)
    if sign is None or (inner + last == "(") or (inner + last == ")"):
        return math.nan, math.nan
    power = "e" + exponent[1:] if exponent else ""
    if exponent and exponent[0] in "dD" and exponent[1] not in "+-":
        return math.nan, math.nan  # 1D3 is a code; Fortran writes 1D+03.
    point = comma = math.nan
    if _WITH_POINT.fullmatch(digits) and not (power and "," in digits):
        point = float(sign + digits.translate(_POINT_TO_PLAIN) + power)
    if _WITH_COMMA.fullmatch(digits) and not (power and "." in digits):
        comma = float(sign + digits.translate(_COMMA_TO_PLAIN) + power)
    return point, comma


def undress(text: str) -> str:
    """Plain signs and spaces, without the marks by which Excel keeps a number as text."""
    if not text.isascii():
        # Superscripts and fractions stay as they are: 10² is not 102.
        text = "".join(
            char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
            for char in _INVISIBLE.sub("", text)
        ).translate(_SIGNS)
    return text.strip().removeprefix("=").strip("\"' ")


def is_number(text: str) -> bool:
    point, comma = read_number(text.strip())
    return point == point or comma == comma


def is_missing(text: str, markers: frozenset[str] = frozenset()) -> bool:
    """`markers` are the user's own, in lower case."""
    text = text.strip()
    folded = text.lower()
    return folded in markers or (folded in _MISSING and text not in _NOT_MISSING)


def signs_among(texts: list[str]) -> list[str]:
    """The currency and percent signs on these numerals. A bare number among percentages is ''."""
    signs = set(re.findall(CURRENCY, "\n".join(texts)))
    if "%" in signs and any("%" not in text and text != "0" for text in texts):
        signs.add("")
    return sorted(signs)


def is_date(text: str) -> bool:
    return len(text) < 50 and _DATE.fullmatch(text) is not None


def spelling_matters(text: str) -> bool:
    """Whether a float would lose part of this numeral, as it does of 007 or a 19-digit key."""
    return text.isdigit() and (len(text) > 15 or (len(text) > 1 and text[0] == "0"))
