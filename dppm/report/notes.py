"""A result's warnings in the order that a reader needs them, with the routine ones apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dppm.schemas.base import Notice
from dppm.tables.wording import listing

# Doubts about the answer, then signs that the table is not what it was taken for.
_GRAVEST_FIRST = (
    "revised",
    "chains_disagree",
    "held_by_earlier_model",
    "rough_fit",
    "few_rows",
    "k_at_limit",
    "few_effective_draws",
    "k_uncertain",
    "truth_was_known",
    "text_not_clustered",
    "text_by_words",
    "ids_repeat",
    "table_looks_transposed",
    "rows_in_sequence",
    "order_says_nothing",
    "known_class_doubtful",
    "known_rows_doubtful",
    "column_looks_like_truth",
    "column_looks_like_count",
    "column_looks_like_id",
    "column_looks_cyclic",
    "mixed_units",
    "decimal_assumed",
    "rolled_up",
    "rollup_rows",
)
# What was done as a matter of course, and a heading for several notes of that kind.
_ROUTINE = {
    "column_ignored": "Left out",
    "dummies_joined": "Made of dummies",
    "durations_read": "Read as seconds",
    "levels_pooled": "Rare levels were pooled in",
    "column_renamed": "",
    "log_scale": "",
    "options_split": "",
    "weights_as_shares": "",
    "missing_values": "",
    "declared_missing": "",
    "lines_skipped": "",
    "columns_reduced": "",
    "clustered_by_neighbours": "",
    "zero_vectors": "",
    "structures_skipped": "",
    "models_tied": "",
    "evidence_ignores_order": "",
    "numbers_retired": "",
}
# So few bury nothing.
_ALL_SHOWN = 4
_MOST_NAMED = 12
_COLUMN = re.compile(r"""Column ('(?:[^'\\]|\\.)*'|"[^"]*") """)


class Notes(NamedTuple):
    shown: list[Notice]
    folded: list[Notice]


def ranked(warnings: Sequence[Notice]) -> list[Notice]:
    """A code that is in neither list, as from a newer service, goes between them."""
    order = [*_GRAVEST_FIRST, None, *_ROUTINE]
    return sorted(warnings, key=lambda own: order.index(own.code if own.code in order else None))


def sort_notes(warnings: Sequence[Notice]) -> Notes:
    notes = ranked(warnings)
    shown = sum(note.code not in _ROUTINE for note in notes)
    return Notes(notes, []) if len(notes) <= _ALL_SHOWN else Notes(notes[:shown], notes[shown:])


def note_lines(warnings: Sequence[Notice]) -> list[str]:
    """For plain text, which cannot unfold: one line for the columns of each routine kind."""
    shown, folded = sort_notes(warnings)
    lines = [note.message for note in shown]
    for code, heading in _ROUTINE.items():
        messages = [note.message for note in folded if note.code == code]
        names = [found[1] for message in messages if (found := _COLUMN.match(message))]
        if heading and len(names) > 1:
            lines.append(f"{heading}: {listing(names, most=_MOST_NAMED)}. The report says more.")
            messages = [message for message in messages if not _COLUMN.match(message)]
        lines += messages
    return lines
