"""The `/` page in real Chromium, on a real service."""

import csv

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import dppm
from dppm.figures import FIGURES
from tests.clusters.test_known import planted
from tests.figures import fits
from tests.fitted.tickets import TOPICS, tickets
from tests.prepare.test_weights import patterns
from tests.service.pages.steps import (
    MARKUP,
    ROWS,
    button,
    choose,
    fits_the_screen,
    job_id,
    tab_to,
    table,
    with_spec,
)


def test_penguins_from_example_to_labels_by_keyboard_on_a_phone(page, service):
    with_spec(page, structures=["VVV"])
    assert fits_the_screen(page)
    tab_to(page, button(page, "Penguins"))
    page.keyboard.press("Enter")
    expect(page.get_by_text("344 rows and 8 columns")).to_be_visible()
    expect(page.get_by_role("checkbox", name="island")).not_to_be_checked()
    expect(page.get_by_role("checkbox", name="year")).not_to_be_checked()
    assert fits_the_screen(page)

    tab_to(page, button(page, "Find the clusters"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="The 342 rows fall into")).to_be_focused()
    expect(page.get_by_text("known classes in species")).to_be_visible()
    page.evaluate("Promise.all([...document.images].map((image) => image.decode()))")
    assert page.locator("#report img").count() == len(FIGURES)
    assert fits_the_screen(page)

    tab_to(page, button(page, "Download your table"))
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    with download.value.path().open(encoding="utf-8-sig") as file:
        labels = [int(row["cluster"]) if row["cluster"] else None for row in csv.DictReader(file)]
    result = service.result(job_id(page))
    assert labels == result["labels"]
    assert len(result["columns"]) == 4


def test_a_saved_model_keeps_its_numbers(page, tmp_path):
    rows = fits.blobs([[0, 0], [-20, 20]], 30)
    dppm.fit(rows, columns=["a", "b"], structures=["EII"]).save(tmp_path / "model.dppm")
    choose(page, table())
    page.get_by_text("More options").click()
    page.get_by_label("Keep the numbers").set_input_files(tmp_path / "model.dppm")
    assert fits_the_screen(page)
    button(page, "Find the clusters").click()
    expect(page.get_by_text("Cluster 2 is new.")).to_be_visible()


def test_a_dropped_file_keeps_its_text_as_text_and_the_choices_count(page, service):
    with_spec(page, structures=["EII", "VVV"], sampler=fits.QUICK)
    dropped = page.evaluate_handle(
        "([text, name]) => { const d = new DataTransfer(); d.items.add(new File([text], name));"
        "return d; }",
        [table([MARKUP, "b"]), f"{MARKUP}.csv"],
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    expect(page.get_by_role("heading", name=f"{MARKUP}.csv")).to_be_visible()

    button(page, "Tick none").click()
    button(page, "Find the clusters").click()
    expect(page.get_by_role("alert")).to_contain_text("at least one column")
    page.get_by_role("checkbox", name=MARKUP).check()
    page.get_by_text("More options").click()
    page.get_by_label("Number of clusters").fill("2")
    button(page, "Find the clusters").click()
    expect(page.get_by_role("heading", name="Typical rows")).to_be_visible()
    expect(page.get_by_role("columnheader", name="<img src=x").last).to_be_visible()
    expect(page.get_by_role("alert")).to_be_hidden()
    assert page.locator("img[src=x]").count() == 0
    result = service.result(job_id(page))
    assert (result["columns"], result["spec"]["k"]) == ([MARKUP], 2)

    page.go_back()
    expect(page.get_by_role("checkbox", name=MARKUP)).to_be_checked()


def test_a_misread_file_is_mended_with_the_read_options(page):
    choose(page, table(["1990", "2000"], ";").replace(".", ",") + "\n-999;1,5")
    expect(page.get_by_text("semicolons between cells")).to_be_visible()
    page.get_by_text("Not read correctly?").click()
    page.get_by_label("Header line").fill("0")
    button(page, "Read again").click()
    expect(page.get_by_text("42 rows and 2 columns")).to_be_visible()
    page.get_by_label("Header line").fill("1")
    page.get_by_label("Missing markers").fill("-999; none")
    button(page, "Read again").click()
    expect(page.get_by_role("checkbox", name="1990 Numbers, 1 missing")).to_be_checked()


def test_a_refused_file_says_why_and_another_can_follow(page):
    choose(page, "%PDF-1.7\n", "paper.pdf")
    expect(page.get_by_role("alert")).to_contain_text("PDF")
    expect(button(page, "Find the clusters")).to_be_hidden()
    button(page, "Use another file").click()
    choose(page, table())
    expect(page.get_by_text("40 rows and 2 columns")).to_be_visible()
    expect(page.get_by_role("alert")).to_be_hidden()


def test_progress_outlives_a_lost_connection_and_a_reload_and_can_be_cancelled(page, service):
    with_spec(page, structures=["VVV"], sampler={"chains": 1, "sweeps": 1_000_000})
    choose(page, table())
    button(page, "Find the clusters").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.route("**/v1/jobs/*", lambda route: route.abort())
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("Trying again")
    page.unroute("**/v1/jobs/*")
    button(page, "Cancel").click()
    expect(page.get_by_role("alert")).to_have_text("The job was cancelled.")
    assert service.job(job_id(page))["status"] == "cancelled"


def test_a_job_s_address_shows_it_through_any_model_and_the_saved_report_stands_alone(
    page, service
):
    job = service.submit(
        {"data": ROWS.tolist(), "structures": ["EII", "VVV"], "sampler": fits.QUICK}
    )
    best, other = (model["structure"] for model in service.result(job)["models"])
    page.goto(f"{service.url}/?job={job}")
    page.get_by_label("another model").select_option(other)
    button(page, "Show it").click()
    expect(page.get_by_text(f"the evidence prefers {best}")).to_be_visible()

    page.goto(f"{service.url}/{page.get_by_text('Save the report').get_attribute('href')}")
    expect(page.locator(".shown")).to_contain_text(other)
    expect(page.locator(".shown")).to_have_css("background-color", "rgb(232, 242, 249)")
    drawn = page.evaluate("[...document.images].filter((image) => image.naturalWidth).length")
    assert drawn == len(FIGURES)
    assert fits_the_screen(page)


def test_an_unknown_job_leads_back_to_the_start(page, service):
    page.goto(f"{service.url}/?job={'0' * 32}")
    expect(page.get_by_role("alert")).to_contain_text("job")
    expect(button(page, "Penguins")).to_be_visible()


def test_a_survey_with_a_column_switched_goes_through_fewer_clusters_to_a_model(page, service):
    with_spec(page, structures=["EII"])
    rows = pd.DataFrame(fits.survey_rows()).assign(floor=lambda frame: frame.index % 3 * 2 + 1)
    choose(page, rows.to_csv(index=False))
    expect(page.get_by_role("checkbox", name="travel")).to_be_checked()
    page.get_by_role("checkbox", name="kind").uncheck()
    page.get_by_label("Use floor as").select_option("category")
    page.get_by_text("More options").click()
    page.get_by_label("Real values").fill("99; -1")
    page.get_by_label("go round").fill("age = 360")
    button(page, "Find the clusters").click()
    expect(page.get_by_role("heading", name="fall into 3 clusters")).to_be_visible()
    expect(page.get_by_text("“student” for kind")).to_be_visible()
    result = service.result(job_id(page))
    assert (result["columns"], result["spec"]["not_missing"]) == (["age"], [99, -1])
    assert result["spec"]["cyclic"] == {"age": 360}
    assert result["categorical_columns"] == ["travel", "home", "news", "pet", "coin", "floor"]

    button(page, "Fewer clusters").click()
    expect(page.get_by_role("heading", name="fall into 2 clusters")).to_be_visible()
    expect(button(page, "Fewer clusters")).to_be_focused()
    assert fits_the_screen(page)
    page.reload()
    page.get_by_text("Other downloads").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Save the model").click()
    labels = service.http.get(f"/v1/jobs/{job_id(page)}/result?k=2").json()["labels"]
    assert dppm.load(download.value.path()).predict(rows).labels.tolist() == labels
    button(page, "More clusters").click()
    expect(page.get_by_role("heading", name="fall into 3 clusters")).to_be_visible()


def test_texts_and_their_vectors_give_clusters_that_a_reader_can_name(page):
    content = pd.DataFrame(tickets()[0]).to_parquet()
    page.set_input_files("#file", {"name": "tickets.parquet", "mimeType": "", "buffer": content})
    expect(page.get_by_text("Vectors of 96 numbers")).to_be_visible()
    button(page, "Find the clusters").click()
    expect(page.get_by_role("heading", name="fall into 5 clusters")).to_be_visible()
    names = " ".join(page.locator("#report .clusters b").all_inner_texts()).lower()
    assert all(topic in names for topic in TOPICS)
    assert fits_the_screen(page)


def test_a_frequency_table_is_noticed_and_counted(page, service):
    choose(page, patterns(1000).drop(columns="known").to_csv(index=False))
    expect(page.get_by_text("looks like a count")).to_be_visible()
    page.get_by_text("More options").click()
    page.get_by_label("count the rows by").select_option(label="count")
    button(page, "Find the clusters").click()
    expect(page.get_by_text("by weight").first).to_be_visible()
    assert sum(own["total_weight"] for own in service.result(job_id(page))["clusters"]) == 1000


def test_known_rows_name_the_clusters_and_set_their_least_number(page, service):
    with_spec(page, structures=["EII"])
    choose(page, planted([(0, 0), (9, 0)], ["<b>near", "far"])[0].to_csv(index=False))
    page.get_by_text("More options").click()
    page.get_by_label("Start from the rows labelled in").select_option(label="kind")
    button(page, "Find the clusters").click()
    expect(page.get_by_text("Cluster 0 “<b>near”").first).to_be_visible()
    expect(button(page, "Fewer clusters")).to_be_disabled()


def test_interleaved_recordings_give_states_a_timeline_and_what_follows_what(page, service):
    with_spec(page, structures=["EII"])
    state = np.arange(1200) // 2 // 50 % 2
    readings = 2.3 * state + np.random.default_rng(0).normal(size=1200)
    rows = pd.DataFrame({"pump": ["north", "south"] * 600, "current": readings})
    choose(page, rows.to_csv(index=False))
    page.get_by_text("More options").click()
    page.get_by_label("Order of the rows").select_option(label="Recordings named by pump")
    button(page, "Find the clusters").click()
    expect(page.get_by_role("heading", name="fall into 2 clusters")).to_be_visible()
    expect(page.get_by_alt_text("The most telling columns in order")).to_be_visible()
    expect(page.get_by_alt_text("which cluster follows which")).to_be_visible()
    segments = service.result(job_id(page))["segments"]
    assert [segment["recording"] for segment in segments].count("north") == 12
