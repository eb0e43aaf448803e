"""Made-up messages on four subjects. No two are the same."""

from itertools import product

import numpy as np

SUBJECTS = {
    "card": (
        [
            "My card has not arrived",
            "The card hasn't arrived",
            "Our bank card still has not arrived",
        ],
        ["by post", "in the mail", "at my address", "in the letterbox", "with the courier"],
    ),
    "password": (
        ["I forgot my password", "We forgot the password", "Forgot my login password"],
        ["for the account", "on the website", "when signing in", "for my profile", "at the portal"],
    ),
    "soup": (
        ["The soup was cold", "Our tomato soup is cold", "My soup was cold and salty"],
        ["at dinner", "in the restaurant", "from the kitchen", "on the menu", "from the waiter"],
    ),
    "flight": (
        ["My flight was delayed", "The flight is delayed", "Our connecting flight was delayed"],
        ["at the airport", "on the runway", "at the gate", "by the airline", "before boarding"],
    ),
}
_ENDINGS = ["today", "yesterday", "last week", "again", "this morning", "on Monday", "twice"]


def messages(each=40, seed=0):
    """The texts, and the subject of each."""
    rng, rows = np.random.default_rng(seed), []
    for subject, parts in SUBJECTS.items():
        every = [" ".join(words) for words in product(*parts, _ENDINGS)]
        rows += [(text, subject) for text in rng.permutation(every)[:each].tolist()]
    texts, subjects = zip(*(rows[place] for place in rng.permutation(len(rows))), strict=True)
    return list(texts), np.array(subjects)
