import numpy as np

from dppm.figures import FIGURES
from dppm.prepare.columns import select_features
from dppm.report.html import article
from dppm.report.notes import note_lines, sort_notes
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables import as_table
from tests.figures import fits

DOUBT = Notice(code="chains_disagree", message="The chains disagree.")
NOVEL = Notice(code="from_a_newer_service", message="Something new.")


def routine(columns):
    """One table for each, since many columns that go for one reason share a note."""
    names = [f"it's {n}" if n else "first" for n in range(columns)]
    tables = [as_table({"x": np.sqrt(np.arange(30)), name: [7] * 30}) for name in names]
    return [note for table in tables for note in select_features(table, Spec()).warnings]


def test_a_doubt_comes_first_and_routine_notes_take_one_line():
    assert note_lines([*routine(3), NOVEL, DOUBT]) == [
        DOUBT.message,
        NOVEL.message,
        """Left out: 'first', "it's 1" and "it's 2". The report says more.""",
    ]


def test_nothing_is_lost_and_a_few_notes_are_not_folded():
    assert sort_notes([*routine(20), DOUBT]) == ([DOUBT], routine(20))
    assert sort_notes([*routine(2), DOUBT]) == ([DOUBT, *routine(2)], [])


def test_the_report_shows_the_doubt_and_folds_the_rest():
    result = fits.awkward().result.model_copy(update={"warnings": [*routine(20), DOUBT]})
    notes = article(result, dict.fromkeys(FIGURES, "")).partition("Keep in mind")[2]
    shown, _, folded = notes.partition("</section>")[0].partition("<details>")
    assert (shown.count("<li>"), folded.count("<li>")) == (1, 20) and DOUBT.message in shown
