"""Naming, joining and splitting clusters."""

import lzma
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import dppm
from dppm.fitted.soundness import check_model
from dppm.report.finding import describe_finding
from dppm.storage import codec
from tests.promises.make_model import MODELS
from tests.promises.test_stored_data import unpacked

QUICK = {"structures": ["EEE"], "sampler": {"chains": 2, "sweeps": 60}}


def touching(seed=0, n=480):
    """Four groups, so close that a join or a split by one mixture would move some borders."""
    rng, group = np.random.default_rng(seed), np.arange(n) % 4
    x = rng.normal(size=(n, 2)) + 3.5 * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[group]
    return {"x": x[:, 0], "y": x[:, 1]}, group


@cache
def four(merge=True):
    spec = {"k": 4} if merge else {"components": {"min": 4, "max": 4}}
    return dppm.fit(touching()[0], **spec, **QUICK)


def older():
    return codec.loads(dppm.Fit, lzma.decompress((MODELS / "format-2-fit.xz").read_bytes()))


@pytest.mark.parametrize("merge", [True, False])
def test_the_other_clusters_keep_their_rows_and_labels_in_new_rows_too(merge):
    fit, fresh = four(merge), touching(1, 4000)[0]
    new = fit.revise(join=[[2, 1]], split={0: 3}, names={2: "Both", 3: "Last", 0: "Part"})
    new = codec.loads(dppm.Fit, codec.dumps(new))
    assert new.clusters == [0, 1, 3, 4, 5]
    assert new.names == ["Part 1", "Both", "Last", "Part 2", "Part 3"]
    assert new.result.clusters[0].size >= new.result.clusters[3].size > 20
    check_model(model := dppm.load(new.model.to_bytes()))
    before, after = fit.predict(fresh), model.predict(fresh)
    for old, now in ((fit.labels, new.labels), (before.labels, after.labels)):
        assert set(zip(old, now, strict=True)) == {(0, 0), (0, 4), (0, 5), (1, 1), (2, 1), (3, 3)}
    assert set(np.array(after.names)[after.labels == 3]) == {"Last"}
    sums = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0], [1, 0, 0]])
    np.testing.assert_allclose(
        after.probabilities @ sums, before.probabilities @ sums[[0, 1, 1, 2]]
    )
    np.testing.assert_allclose(
        after.uncertainty[after.labels == 3], before.uncertainty[before.labels == 3]
    )
    assert sum(own.weight for own in new.result.clusters) == pytest.approx(1)
    assert np.isfinite(new.similarity(np.arange(5))).all() and new.draws().k == 5


def test_a_split_finds_long_parallel_groups_through_gaps():
    rng, group = np.random.default_rng(0), np.arange(300) % 2
    x = (rng.normal(size=(300, 2)) * [8, 0.4] + np.outer(group, [0, 4])) @ [[1, 1], [-1, 1]]
    x[:10, 0] = np.nan
    labels = dppm.fit(x, k=1, **QUICK).revise(split={0: 2}).labels
    assert adjusted_rand_score(group[10:], labels[10:]) == 1


def test_a_revision_can_be_revised_and_a_label_is_never_used_again():
    first = four().revise(join=[[2, 3]], names={0: "A", 1: "B"})
    second = first.revise(split={2: 2}, join=[[0, 1]])
    assert (second.clusters, second.names) == ([0, 2, 4], ["A + B", None, None])
    assert len(second.result.revisions) == 2 and second.result.basis == "revision"
    (note,) = [own.message for own in second.result.warnings if own.code == "revised"]
    assert "A person" in note and "joined 2 and 3" in note and "split 2 into 2" in note
    assert "A person set that number" in " ".join(describe_finding(second.result))
    assert first.labels.tolist() == np.minimum(four().labels, 2).tolist()
    with pytest.raises(dppm.InputError, match="were revised"):
        second.select(k=2)


def test_names_alone_change_no_figure_of_another_k_or_of_an_older_fit():
    for fit in (four(), older()):
        plain, named = fit.select(k=2), fit.revise(k=2, names={1: "One"})
        assert named.names == [None, "One"] and named.result.labels == plain.result.labels
        assert named.result.clusters[1].mean_interval == plain.result.clusters[1].mean_interval
    same = four().revise(k=4, structure="EEE", names={0: "A"}).result
    assert "A person set" not in " ".join(describe_finding(same))
    assert four().select(k=2).revise().result.revisions[0].k == 2
    split = fit.revise(k=2, split={0: 2})
    assert (split.labels == 1).tolist() == (plain.labels == 1).tolist() and split.k == 3


def test_a_refit_carries_revised_labels_and_names_on():
    x = np.random.default_rng(0).normal(size=(240, 2)) + 15 * (np.arange(240) % 3)[:, None]
    revised = dppm.fit(x, k=3, **QUICK).revise(join=[[0, 1]], names={2: "Far"})
    again = dppm.fit(x, like=revised, k=2, **QUICK)
    assert again.labels.tolist() == revised.labels.tolist() and again.names == [None, "Far"]


def test_known_rows_follow_their_class():
    table, group = touching()
    table["kind"] = ["abcd"[own] if row < 40 else None for row, own in enumerate(group)]
    fit = dppm.fit(table, known="kind", k=4, **QUICK)
    a, b, c = map(fit.names.index, "abc")
    names = fit.revise(join=[[a, b]], names={a: "ab", c: "C"}).assignments().names
    assert names[:40] == ["ab", "ab", "C", "d"] * 10
    with pytest.raises(dppm.InputError, match="`known` class"):
        fit.revise(split={a: 2})


@pytest.mark.parametrize(
    ("revision", "words"),
    [
        ({"names": {7: "x"}}, "no cluster 7. Choose from 0, 1, 2 and 3"),
        ({"join": [[0]]}, "join.0: List should have at least 2"),
        ({"join": [[0, 1], [1, 2]]}, "more than once"),
        ({"join": [[0, 1]], "split": {1: 2}}, "more than once"),
        ({"join": [[0, 1]], "names": {0: "a", 1: "b"}}, "two names"),
        ({"names": {0: "a", 1: " a"}}, "Two clusters would be named 'a'"),
        ({"names": {0: " "}}, "at least 1 character"),
        ({"split": {0: 1}}, "greater than or equal to 2"),
        ({"k": 400}, "cannot be cut into 400"),
        ({"splits": {0: 2}}, "Did you mean"),
    ],
)
def test_a_revision_that_cannot_be_made_says_why(revision, words):
    with pytest.raises(dppm.InputError, match=words):
        four().revise(**revision)


def test_equal_rows_cannot_be_split_nor_a_recordings_states():
    x = np.append(np.random.default_rng(0).normal(size=60), [30.0] * 20)
    with pytest.raises(dppm.InputError, match=r"Cluster 1 cannot be split into 2.*much alike"):
        dppm.fit(x, k=2, not_missing=[30], sampler=QUICK["sampler"]).revise(split={1: 2})
    x = np.random.default_rng(0).normal(size=(200, 2)) + 6 * (np.arange(200) // 25 % 2)[:, None]
    states = dppm.fit(x, sequence=True, **QUICK)
    assert states.revise(names={0: "Rest"}).result.transitions == states.result.transitions
    with pytest.raises(dppm.InputError, match="`sequence`"):
        states.revise(join=[[0, 1]])


def test_a_model_whose_revisions_do_not_add_up_is_refused():
    model = four().revise(join=[[0, 1]]).model
    amended = model.predictor.amended._replace(revisions=[])
    with pytest.raises(dppm.InputError, match="revisions"):
        check_model(replace(model, predictor=replace(model.predictor, amended=amended)))


@pytest.mark.slow
def test_every_kind_of_stored_fit_can_be_revised(tmp_path):
    for name, entry in unpacked("format-3-every-kind.tar.xz", tmp_path).items():
        fit = codec.loads(dppm.Fit, (tmp_path / "fits" / name).read_bytes())
        if fit.result.transitions or fit.result.spec.known:
            continue
        first, *others = fit.clusters
        new = codec.loads(dppm.Fit, codec.dumps(fit.revise(split={first: 2}, names={first: "A"})))
        check_model(model := dppm.load(new.model.to_bytes()))
        old, now = fit.predict(entry["data"]).labels, model.predict(entry["data"]).labels
        for before, after in ((fit.labels, new.labels), (old, now)):
            assert (after == before)[before != first].all(), name
            assert not np.isin(after[before == first], others).any(), name
        assert new.k == fit.k + 1 and describe_finding(new.result) and new.draws().chains
        assert fit.k == 1 or fit.revise(join=[fit.clusters]).clusters == [first], name
