"""The default model is downloaded on the first run, and kept beside the compiled kernels."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction.text import TfidfVectorizer

from dppm.errors import DppmError, InputError
from dppm.tables import as_table
from dppm.text import folders, weighted_words
from dppm.text.columns import LONGEST, join_texts, prose_columns
from dppm.text.encoding import encode_all
from dppm.text.sentences import model_for, open_model
from dppm.text.tokens import words_of
from tests.text.messages import messages

TEXTS, SUBJECTS = messages()


def test_the_vectors_are_those_of_the_published_model():
    """The cosines that the Sentence Transformers documentation prints for these sentences."""
    sentences = [
        "The weather is lovely today.",
        "It's so sunny outside!",
        "He drove to the stadium.",
    ]
    vectors = open_model().encode(sentences).astype(float)
    expected = [[1, 0.6660, 0.1046], [0.6660, 1, 0.1411], [0.1046, 0.1411, 1]]
    assert_allclose(vectors @ vectors.T, expected, atol=0.03)  # The network has 8 bits.


def test_a_vector_depends_on_no_other_text_and_no_thread():
    model = open_model()
    assert_array_equal(encode_all(model, TEXTS, threads=2)[-5:], model.encode(TEXTS[-5:]))


def test_the_end_of_a_long_text_counts():
    opening, soup = "Thank you for writing to us. " * 80, "The tomato soup was cold. " * 30
    plain, longer, wanted = open_model().encode([opening, opening + soup, soup]).astype(float)
    assert longer @ wanted > plain @ wanted + 0.2


def test_a_model_is_known_by_its_files_and_not_by_its_name(tmp_path):
    identity = open_model().identity
    for name in ("same", "other"):
        shutil.copytree(folders.folder_of(folders.DEFAULT), tmp_path / name)
    with (tmp_path / "other" / "tokenizer.json").open("a") as file:
        file.write("\n")
    assert model_for(identity, tmp_path / "same").identity.name == "same"
    for other in (tmp_path / "other", "words"):
        with pytest.raises(InputError, match=r"MiniLM.*cannot be compared"):
            model_for(identity, other)


def test_an_encoder_that_cannot_be_loaded_gives_the_cause(tmp_path):
    with pytest.raises(DppmError, match="neither a folder"):
        open_model(tmp_path / "absent")
    with pytest.raises(DppmError, match=r"must hold tokenizer\.json"):
        open_model(tmp_path)
    for name in ("tokenizer.json", "model.onnx"):
        (tmp_path / name).write_text("damaged")
    with pytest.raises(DppmError, match="Protobuf"):
        open_model(tmp_path)


def test_weighted_words_are_scikit_learns_tf_idf():
    def stems(text):
        return {weighted_words._stem(word) for word in words_of(text)}

    texts = [*TEXTS, "unheard"]
    theirs = TfidfVectorizer(analyzer=stems, min_df=2, smooth_idf=False).fit(texts)
    theirs.idf_ = theirs.idf_ - 1 + np.log(1 + 1 / len(texts))
    expected, ours = theirs.transform(texts), weighted_words.WeightedWords.of(texts).encode(texts)
    assert_allclose((ours @ ours.T).toarray(), (expected @ expected.T).toarray(), atol=1e-12)


def test_columns_are_joined_and_each_distinct_text_is_kept_once():
    table = as_table(
        {"a": ["Hi  there", None, "-", "Hi there", "x"], "b": ["you", "me", " ", "you", "y" * 5000]}
    )
    texts, (note,) = join_texts(table.columns)
    assert texts.codes.tolist() == [0, 1, -1, 0, 2] and texts.labels[:2] == ["Hi there\nyou", "me"]
    assert len(texts.labels[2]) == LONGEST and "row 5" in note.message


def test_names_ids_and_categories_are_no_prose():
    rows = range(len(TEXTS))
    table = {
        "message": TEXTS,
        "chinese": [f"我的银行卡还没有寄到{row}" for row in rows],
        "name": [f"Braund{row}x, Mr. Owen Harris" for row in rows],
        "mail": [f"owen.harris.{row}@example.com" for row in rows],
        "answer": [TEXTS[row % 5] for row in rows],
    }
    assert prose_columns(as_table(table)) == ["message", "chinese"]
