import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import BytesIO
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import dppm
from dppm.errors import InputError
from dppm.figures import FIGURES, hierarchy, render
from tests.figures import fits

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words(fit, name):
    """The text of a figure, which must be well-formed XML."""
    root = ElementTree.fromstring(render(fit, name, "svg"))
    return [text.text for text in root.iter("{http://www.w3.org/2000/svg}text")]


def test_figures_are_the_same_in_threads_and_under_any_settings():
    fit = fits.awkward()
    wanted = [("k", "svg"), ("similarity", "svg"), ("clusters", "svg"), ("clusters", "png")]
    alone = [render(fit, *figure) for figure in wanted]
    theirs = {"text.usetex": True, "figure.facecolor": "black", "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs), ThreadPoolExecutor(3) as threads:
        assert list(threads.map(lambda figure: render(fit, *figure), wanted)) == alone
        assert {name: matplotlib.rcParams[name] for name in theirs} == theirs
    assert Image.open(BytesIO(alone[-1])).width == 1216


def test_names_are_written_as_they_are():
    written = "\n".join(words(fits.awkward(), "clusters"))
    assert fits.AWKWARD_NAMES[0] in written
    assert '体重 & "mass"' in written


def test_pairs_name_every_column_and_cluster():
    result = fits.penguins().result
    written = words(fits.penguins(), "clusters")
    assert set(result.columns) <= set(written)
    for cluster in result.clusters:
        assert any(text.startswith(f"Cluster {cluster.label} ({cluster.size} ") for text in written)


@pytest.mark.parametrize(
    ("fit", "name", "expected"),
    [
        (fits.awkward, "clusters", "Wild or off scale"),
        (fits.awkward, "clusters", "left out where they have a gap"),
        (fits.one_column, "clusters", "Bars count the rows"),
        (fits.one_cluster, "clusters", "1 cluster in 150 rows"),
        (fits.one_cluster, "similarity", "share a cluster"),
        (fits.wide, "clusters", "blend all 500 columns"),
        (fits.thirty_clusters, "clusters", r"30 clusters in 6,600 rows.*A sample of"),
        (fits.thirty_clusters, "similarity", "A sample of"),
        (fits.thirty_clusters, "k", "asked for 30"),
        (fits.survey, "profile", "travel: <b>bus</b>.*kind: student"),
        (fits.only_words, "clusters", "blend all 5 columns"),
        (fits.only_words, "trace", "Components"),
        (fits.one_cluster, "profile", "Cluster 0"),
        (fits.wide, "profile", "All 500 numeric columns.*16 most telling of 500"),
        (fits.thirty_clusters, "hierarchy", "Cluster 29: 220 rows"),
        (fits.finite, "k", "the labels use: 2"),
        (fits.finite, "evidence", "All 20 models"),
    ],
)
def test_unusual_fits_are_drawn_and_explained(fit, name, expected):
    assert re.search(expected, " ".join(words(fit(), name)))


def test_the_profile_puts_the_telling_columns_first():
    written = [text.split(":")[0] for text in words(fits.survey(), "profile")]
    assert written.index("age") < written.index("pet") < written.index("coin")


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_hierarchy_is_cut_where_the_result_is(k):
    figure = Figure()
    hierarchy.draw(
        figure,
        dppm.fit(fits.bent().values, merge=False, structures=["VVV"], sampler=fits.QUICK).select(
            k=k
        ),
    )
    *branches, cut = figure.axes[0].lines
    x = cut.get_xdata()[0]
    assert sum(min(line.get_xdata()) < x < max(line.get_xdata()) for line in branches) == k


def test_the_best_few_numbers_of_clusters_are_drawn_side_by_side():
    fit = fits.penguins()
    said = words(fit, "hierarchy")
    assert sum(text.endswith(" clusters") and text[0].isdigit() for text in said) == 5
    shares = [f"{own.label}: {own.size / 342:.0%}" for own in fit.result.clusters]
    assert set(shares) <= set(said)


def test_an_amount_gets_a_log_axis_in_its_own_units():
    logs = (
        np.random.default_rng(0).normal(size=(300, 2)) / 2 + [3, 8] * (np.arange(300) % 2)[:, None]
    )
    fit = dppm.fit(
        {"fee": np.exp(logs[:, 0]), "spend": np.exp(logs[:, 1])},
        structures=["VVV"],
        sampler=fits.QUICK,
    )
    assert {"spend (log)", "10", "1,000"} <= set(words(fit, "clusters"))


def test_an_unsettled_number_of_clusters_is_drawn_without_percentages():
    fit = fits.awkward()
    assert "%" in " ".join(words(fit, "k"))
    unsettled = replace(
        fit, result=fit.result.model_copy(update={"settled": False, "stability": None})
    )
    assert "%" not in " ".join(words(unsettled, "k"))


def test_a_finite_mixture_has_no_concentration_to_trace():
    assert "Concentration α" in words(fits.one_column(), "trace")
    assert "Concentration α" not in words(fits.finite(), "trace")


def test_evidence_lists_the_models_best_first():
    fit = fits.penguins()
    listed = [text[:3] for text in words(fit.select("EII"), "evidence") if ", K = " in text]
    assert listed == [model.structure for model in fit.result.models]


@pytest.mark.parametrize(
    ("name", "format", "hint"), [("cluster", "png", "mean 'clusters'"), ("k", "pdf", "png, svg")]
)
def test_an_unknown_figure_or_format_is_refused(name, format, hint):
    with pytest.raises(InputError, match=hint):
        render(fits.awkward(), name, format)


def test_matplotlib_loads_only_to_draw_and_pyplot_never():
    script = (
        "import sys, dppm.figures, dppm.report.finding\n"
        "assert not {'matplotlib', 'jinja2', 'llvmlite'} & set(sys.modules)\n"
        f"for name in {FIGURES}: __import__('dppm.figures.' + name)\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_axis_of_an_amount_has_no_negative_marks():
    amounts = np.random.default_rng(0).gamma(0.7, 5000, (400, 2)).round() + 1
    fit = dppm.fit(amounts, structures=["VVV"])
    assert len(fit.result.transforms) == 2
    assert not [word for word in words(fit, "clusters") if word and word[0] in "-−"]
