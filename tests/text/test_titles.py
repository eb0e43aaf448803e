import numpy as np
import pytest

from dppm.tables.table import Texts
from dppm.text.broader import broader_groups
from dppm.text.titles import Phrases
from tests.text.messages import messages


def titles(texts, groups):
    names, labels = np.unique(groups, return_inverse=True)
    found = Phrases(Texts.of(texts), labels, len(names)).titles([[n] for n in range(len(names))])
    return dict(zip(names.tolist(), found, strict=True))


def test_a_title_opens_with_the_phrase_that_its_texts_share():
    assert {name: title.split(",")[0] for name, title in titles(*messages()).items()} == {
        "card": "Card not arrived",
        "flight": "Flight delayed",
        "password": "Forgot password",
        "soup": "Soup cold",
    }


def test_halves_of_one_subject_get_different_titles():
    texts, subjects = messages()
    found = titles(texts, [f"{subject}{row % 2}" for row, subject in enumerate(subjects)])
    assert len(set(found.values())) == 8 and all(found.values())


@pytest.mark.parametrize(
    ("first", "second", "title"),
    [
        ("{}、忘记密码", "{}、快递太慢", "忘记密码"),
        ("{}, tarjeta de crédito", "{}, cambio de clave", "Tarjeta de crédito"),
        ("{}: iPhone SIM", "{}: C# generics", "iPhone SIM"),
    ],
)
def test_titles_keep_their_script_and_their_capitals(first, second, title):
    texts = [text.format(number) for number in range(20) for text in (first, second)]
    assert titles(texts, [0, 1] * 20)[0] == title


def test_a_stock_answer_is_its_own_title():
    texts, subjects = messages()
    assert titles(texts + ["No idea"] * 9, [*subjects, *"z" * 9])["z"] == "No idea"


def test_only_topics_that_point_the_same_way_are_joined():
    means, sizes = np.eye(7), np.arange(1.0, 8)
    assert broader_groups(means, sizes) == []
    means[1] = 0.6 * means[1] + 0.8 * means[0]
    means[[4, 5]] = 0.6 * means[[4, 5]] + 0.8 * means[3]
    assert broader_groups(means, sizes) == [[3, 4, 5], [0, 1]]
