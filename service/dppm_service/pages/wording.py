"""Refusals and warnings name the fields of the API. For the page they name its controls."""

import json
import re
from collections.abc import Callable, Sequence

from starlette.requests import Request

from dppm.schemas.base import Notice
from dppm_service.pages.controls import FITTING, READING

_LABELS = {control.field: f"“{control.label}”" for control in (*FITTING, *READING)}
_LABELS |= {control.field.removeprefix("read."): _LABELS[control.field] for control in READING}
_LABELS |= {"columns": "the ticked columns", "categorical": "the ticked categories"}
_LABELS |= {"max_rules": "“Most rules”", "rollup": "the choices for the roll-up"}

# A user's text, as messages quote it.
_QUOTED = re.compile(r"""(?<!\w)'(?:[^'\\]|\\.)*'(?!\w)|"[^"]*'[^"]*"(?!\w)""")
_SET_ASIDE = "\ue000"
_DOTTED = r"\b(?:preprocess|read|rollup|sampler|prior|components)(?:\.[a-z_]+)+"
_FIELD = re.compile(rf"(?:\b[Tt]he (?=`\w+`(?:,| or| option)))?`([\w.]+)`(?: option)?|({_DOTTED})")
_LEADING_FIELD = re.compile(r"(?:^|(?<=[.?] ))([a-z_]+(?:\.\w+)*)(: | is (?=\d))")
_BEYOND_THE_PAGE = re.compile(rf'`|{_DOTTED}|"\w+": |/v1/|\bcurl\b')


def _periods(found: re.Match[str]) -> str:
    try:
        pairs = "; ".join(f"{name} = {period}" for name, period in json.loads(found[1]).items())
    except ValueError:
        pairs = "its name and period"
    return f"write {pairs} under `cyclic`"


def _verb(words: str) -> Callable[[re.Match[str]], str]:
    """Keeps a capital at the start of a sentence."""

    def write(found: re.Match[str]) -> str:
        text = found.expand(words)
        return text[0].upper() + text[1:] if found[0][0].isupper() else text

    return write


# Where a control is not used as its field is written.
_PHRASES: Sequence[tuple[str, str | Callable[[re.Match[str]], str]]] = (
    (r"[Nn]ame the column in `categorical`", _verb("choose “As a category” for the column")),
    (r"[Nn]ame (it|one) in (?:`categorical` or )?`(?:columns|categorical)`", _verb(r"tick \1")),
    (r"[Ll]eave (it|the column) out of `(?:columns|categorical)`", _verb(r"untick \1")),
    (r"Choose fewer with `columns`.*?\.(?= |$)", "Tick fewer."),
    (r"`columns` and `categorical` can choose", "You can tick"),
    (r"[Nn]ame (it|another|a column of classes|the column) as `", _verb(r"choose \1 under `")),
    (r"fit with `like` set to models/(\S+)\.$", r"fit with \1 chosen under “Or of a named model”."),
    (r"`transitions` and `segments` go", "The figures go"),
    (r"only if `categorical` names them", "only if ticked under “Also group by”"),
    (r"Set (rollup\.day_first) to true or false", r"Say which under \1"),
    (r"Give (?:both )?`names`.*?`values`\.", "Choose rollup.pivot.names and rollup.pivot.values."),
    (r"give `sequence` as true", "set `sequence` to “One recording, in order”"),
    (r", or as the column that names", ", or to the column that names"),
    (r"set `cyclic` to (\{.*?\})(?=\.)", _periods),
    (r"set `not_missing` to \[(.*?)\]", r"write \1 under `not_missing`"),
    (r'Set (preprocess\.transform) to "none"', r"Untick \1"),
    (r'Try (preprocess\.transform) "auto"', r"Tick \1"),
    (r"Set (preprocess\.standardize)(?: to true)?", r"Tick \1"),
    (r", or preprocess\.reduce to false", ""),
    (r"Unless `structures` says otherwise, each", "Each"),
    (r", and is listed in `outliers`|, see `outliers`", ""),
    (r'submit the table again with "k": (\d+) in the spec', r"fit again with `k` set to \1"),
    (r"(?:Make one|Save it again) with `dppm fit --save`.*", "Use “Save the model” on a report."),
    (r"name (it|the column) in `", r"tick \1 under `"),
    (r"; with curl, .*", "."),
    (r"send null or a blank", "leave its cell blank"),
)


def is_from_page(request: Request) -> bool:
    return request.headers.get("dppm-wording") == "page"


def in_page_words(message: str) -> str:
    """Advice that only a program could follow is left out."""
    quoted = _QUOTED.findall(message := message.replace(_SET_ASIDE, "\ufffd"))
    places = iter(range(len(quoted)))
    text = _QUOTED.sub(lambda _: f"{_SET_ASIDE}{next(places)}{_SET_ASIDE}", message)
    for pattern, words in _PHRASES:
        text = re.sub(pattern, words, text)
    text = _LEADING_FIELD.sub(lambda found: _leading(found[1]) + found[2], text)
    text = _FIELD.sub(lambda found: _LABELS.get(found[1] or found[2], found[0]), text)
    first, *rest = re.split(r"(?<=[.?]) (?=[A-Z`“])", text)
    text = " ".join([first, *(own for own in rest if not _BEYOND_THE_PAGE.search(own))])
    return re.sub(rf"{_SET_ASIDE}(\d+){_SET_ASIDE}", lambda found: quoted[int(found[1])], text)


def _leading(path: str) -> str:
    """A fault may lie within a field, as in cyclic.hour."""
    words = path.split(".")
    fields = (".".join(words[:length]) for length in range(len(words), 0, -1))
    label = next((_LABELS[field] for field in fields if field in _LABELS), None)
    return path if label is None else label[0].upper() + label[1:]


def page_notices(notices: Sequence[Notice]) -> list[Notice]:
    return [Notice(code=own.code, message=in_page_words(own.message)) for own in notices]


def worded_for(request: Request, notices: Sequence[Notice]) -> list[Notice]:
    return page_notices(notices) if is_from_page(request) else list(notices)
