"""The words of a text, in any script."""

import re

# Scripts without spaces are read as pairs of neighbouring characters.
UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
MARKS = "\u0300-\u036f\u0900-\u0963\u0966-\u0dff"  # Vowel signs, which \w leaves out.
ADDRESS = re.compile(r"https?://\S+")
# Patterns with these ranges take milliseconds to compile, so that waits until they are used.
_WORD = rf"(?=([{UNSPACED}]{{2}}))|([^\W\d_{UNSPACED}](?:[^\W{UNSPACED}]|[{MARKS}]){{1,29}})"
_LETTER = re.compile(r"(?<!\S)[B-HJ-Z](?![^\s,;:])")  # as in R, or vitamin D
# A turn of phrase can mark a cluster as surely as its subject does, but does not name it.
FUNCTION_WORDS = frozenset(
    re.findall(
        r"\w+",
        """about after all also am an and any are as at be because been before being but by can
        could did didn do does doesn don for from get had has have he her here him his how if in
        into is isn it its just ll me might my no not of on or other our please re she should so
        some than that the their them then there these they this those to too us ve very was we
        were what when where which while who why will with would you your aren couldn hadn hasn
        haven shouldn wasn weren wouldn""",
    )
)


def words_of(text: str) -> set[str]:
    """Saved models weigh these words, so a change here would change their predictions."""
    text = ADDRESS.sub(" ", text)
    words = {pair or word for pair, word in re.findall(_WORD, text.lower())}
    return words - FUNCTION_WORDS | set(_LETTER.findall(text))
