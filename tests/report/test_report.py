from base64 import b64decode
from collections import defaultdict
from html.parser import HTMLParser

from dppm.figures import FIGURES, render
from dppm.report import render_report
from dppm.report.html import article
from dppm.report.tables import typical_rows
from tests.figures import fits


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = defaultdict(list), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag].append(dict(attributes))

    def handle_data(self, data):
        self.text += data


def test_the_report_holds_everything_and_users_text_stays_text():
    fit = fits.awkward()
    page = Parsed(render_report(fit))
    addresses = [
        tag[name]
        for tags in page.tags.values()
        for tag in tags
        for name in ("src", "href")
        if name in tag
    ]
    assert all(address.startswith("data:") for address in addresses)
    assert "script" not in page.tags
    assert fits.AWKWARD_NAMES[0] in page.text

    images = page.tags["img"]
    assert len(images) == len(FIGURES) and all(image["alt"] for image in images)
    assert render(fit, "k", "svg") in [b64decode(image["src"].split(",")[1]) for image in images]
    assert fit.result.warnings
    for warning in fit.result.warnings:
        assert page.text.index(warning.message) < page.text.index("How sure is this?")


def test_long_tables_fold_away_but_lose_nothing():
    images = dict.fromkeys(FIGURES, "")
    assert len(Parsed(article(fits.finite().result, images)).tags["abbr"]) == 20
    wide = Parsed(article(fits.wide().result, images))
    assert "in 500 columns" in wide.text and fits.wide().result.columns[-1] in wide.text


def test_a_table_of_words_has_typical_rows_and_no_structures():
    fit, rows = fits.only_words(), fits.survey_rows()
    page = Parsed(render_report(fit))
    assert "<b>bus</b>" in page.text and "EII" not in page.text.split("The spec that gives")[0]
    names, typical = typical_rows(fit)
    assert {row.label for row in typical} == set(range(fit.k))
    for row in typical:
        assert fit.labels[int(row.number) - 1] == row.label
        assert row.cells == [rows[name][int(row.number) - 1] or "" for name in names]


def test_the_evidence_of_a_dropped_model_is_called_a_forecast():
    result = fits.penguins().result.model_copy(deep=True)
    for dropped in (False, True):
        result.models[1].dropped = dropped
        assert ("forecast" in article(result, dict.fromkeys(FIGURES, ""))) == dropped
