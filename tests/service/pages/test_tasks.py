"""What a person who never opens a terminal does after a first fit, in real Chromium."""

import secrets

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import dppm
from tests.figures import fits
from tests.segments.events import invoices
from tests.service.pages.steps import (
    MARKUP,
    ROWS,
    button,
    choose,
    fits_the_screen,
    job_id,
    table,
    with_spec,
)
from tests.text.messages import messages

QUICK = {"structures": ["EII"], "sampler": fits.QUICK}
FRAME = pd.DataFrame(ROWS.round(3), columns=["a", "b"])


@pytest.fixture(autouse=True)
def quick(page):
    """Drawing the figures would take most of the time."""
    with_spec(page, **QUICK)
    page.route("**/plots/*", lambda route: route.abort())


@pytest.fixture(scope="module")
def model_file():
    return dppm.fit(FRAME, **QUICK).model.to_bytes()


def options(page):
    page.get_by_text("More options").click()


def tick(page, control, column):
    page.locator("summary", has_text=control).click()
    page.get_by_role("group", name=control).last.get_by_label(column, exact=True).check()


def fit(page):
    button(page, "Find the clusters").click()
    expect(page.locator("#report h1")).to_be_visible()
    assert fits_the_screen(page)
    return job_id(page)


def downloaded(page, act):
    with page.expect_download() as download:
        act()
    return download.value


def drop(page, content, name):
    given = page.evaluate_handle(
        "([bytes, name]) => { const d = new DataTransfer();"
        "d.items.add(new File([new Uint8Array(bytes)], name)); return d; }",
        [list(content), name],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": given})


def test_a_job_is_found_later_by_its_name_gives_its_table_and_is_deleted(page, service):
    name = f"{MARKUP} {secrets.token_hex(30)}"
    choose(page, FRAME.assign(id=[f"00{n}" for n in range(40)]).to_csv(index=False))
    options(page)
    page.get_by_label("Name of the job").fill(name)
    job = fit(page)

    page.goto(service.url)
    page.get_by_role("link", name="Your work").click()
    page.get_by_label("Find by name").fill(name[-12:].upper())
    button(page, "Find").click()
    entry = page.get_by_role("list", name="Jobs").get_by_role("listitem")
    expect(page).to_have_url(f"{service.url}/?kept={name[-12:].upper()}")
    expect(entry).to_have_count(1)
    expires = entry.locator("time").get_attribute("datetime")
    assert pd.Timestamp(expires) == pd.Timestamp(service.job(job)["expires_at"])
    assert fits_the_screen(page)

    page.get_by_role("link", name=name).click()
    page.get_by_text("Other downloads").click()
    assert fits_the_screen(page)
    file = downloaded(page, page.get_by_role("button", name="Download", exact=True).click)
    own = pd.read_excel(file.path(), engine="openpyxl", dtype={"id": str})
    assert (file.suggested_filename, own.id[1]) == ("mine-clusters.xlsx", "001")
    assert own.cluster.tolist() == service.result(job)["labels"]

    page.go_back()
    page.once("dialog", lambda asked: asked.dismiss())
    button(page, "Delete").click()
    assert service.job(job)["name"] == name
    page.once("dialog", lambda asked: asked.accept())
    button(page, "Delete").click()
    expect(page.get_by_text("No job's name holds that.")).to_be_visible()
    assert service.http.get(f"/v1/jobs/{job}").status_code == 404


def test_a_model_is_kept_labels_a_file_and_is_refitted_promoted_and_rolled_back(page, service):
    name = f"shop-{secrets.token_hex(4)}"

    def keep(given):
        page.get_by_label("Name of the model").first.fill(given)
        button(page, "Keep it").click()

    def label(rows):
        file = {"name": "née.csv", "mimeType": "", "buffer": rows.to_csv(index=False).encode()}
        return downloaded(page, lambda: page.get_by_label("The new file").set_input_files(file))

    choose(page, table())
    labels = service.result(fit(page))["labels"]
    page.get_by_text("Keep the model", exact=True).click()
    keep("my shop")
    expect(page.get_by_role("alert")).to_contain_text("cannot name a model")
    keep(name)
    expect(page.get_by_text("Kept as version 1. It is live.")).to_be_visible()

    file = label(FRAME)
    assert file.suggested_filename == "née-clusters.csv"
    assert pd.read_csv(file.path()).cluster.tolist() == labels
    expect(page.get_by_text("No drift shows in 40 rows.")).to_be_visible()
    assert pd.read_csv(label(FRAME.assign(b=100 * FRAME.b + 5000)).path()).unfamiliar.all()
    expect(page.locator("#label .notice")).to_contain_text("'b'")
    assert fits_the_screen(page)
    drop(page, b"x,y,z\n1,2,3\n", "other.csv")
    expect(page.get_by_role("alert")).to_contain_text("'a'")

    page.goto(service.url)
    choose(page, table())
    options(page)
    page.get_by_label("Or of a named model").select_option(name)
    assert service.result(fit(page))["spec"]["like"] == f"models/{name}"
    page.get_by_text("Keep the model", exact=True).click()
    keep(name)
    expect(page.get_by_text("Version 1 stays live")).to_be_visible()
    for words, live in (("Make it live", 2), ("Roll back to it", 1)):
        button(page, words).click()
        expect(page.get_by_text(f"Version {live} live")).to_be_visible()
        assert service.http.get(f"/v1/models/{name}").json()["live"] == live
    assert fits_the_screen(page)

    page.once("dialog", lambda asked: asked.accept())
    button(page, "Delete the model").click()
    expect(page.get_by_role("heading", name="Your work")).to_be_visible()
    assert service.http.get(f"/v1/models/{name}").status_code == 404


@pytest.mark.slow
def test_a_model_file_is_put_back_and_a_damaged_one_is_refused(page, service, model_file):
    page.get_by_role("link", name="Your work").click()
    page.get_by_text("Add a model file").click()
    page.get_by_label("Name of the model").fill(name := f"back-{secrets.token_hex(4)}")
    for content, said in ((model_file[:300], "damaged"), (model_file, "Kept as version 1")):
        file = {"name": "m.dppm", "mimeType": "", "buffer": content}
        page.get_by_label("Model file").set_input_files(file)
        button(page, "Keep it").click()
        expect(page.get_by_text(said)).to_be_visible()
    drop(page, model_file, "m.dppm")
    expect(page.locator("#added .notice")).to_contain_text("“Or of a named model”")
    assert service.http.delete(f"/v1/models/{name}").status_code == 204


def test_changing_the_columns_opens_that_job_s_own_table_and_choices(page, service):
    rows = FRAME.assign(c=FRAME.a**2).to_csv(index=False, sep=";") + "-999;1;2\n"
    choose(page, rows, "first.csv")
    page.get_by_text("Not read correctly?").click()
    page.get_by_role("checkbox", name="c Numbers").uncheck()
    options(page)
    page.get_by_label("Number of clusters").fill("2")
    page.get_by_label("Missing markers").fill("-999")
    button(page, "Read again").click()
    expect(page.get_by_role("checkbox", name="a Numbers, 1 missing")).to_be_checked()
    first = fit(page)
    button(page, "Use another file").click()
    choose(page, table(["x", "y"]), "second.csv")
    fit(page)

    page.get_by_role("link", name="Your work").click()
    page.locator(f"a[href='?job={first}']").click()
    button(page, "Change the columns").click()
    for _ in ("at once", "after a reload"):
        expect(page.get_by_role("heading", name="first.csv")).to_be_visible()
        expect(page.get_by_role("checkbox", name="a Numbers, 1 missing")).to_be_checked()
        expect(page.get_by_role("checkbox", name="c Numbers")).not_to_be_checked()
        expect(page.get_by_label("Number of clusters")).to_have_value("2")
        expect(page).to_have_url(f"{service.url}/?table={first}")
        page.reload()
    spec = service.result(first)["spec"]
    assert (spec["columns"], spec["k"]) == (["a", "b"], 2)
    assert service.result(fit(page))["spec"] == spec


def test_a_dropped_model_file_goes_beside_the_table(page, service, model_file):
    page.unroute("**/v1/jobs")  # The request is multipart.
    choose(page, table())
    expect(button(page, "Find the clusters")).to_be_visible()
    drop(page, model_file, "last month")
    field = page.get_by_label("Keep the numbers")
    expect(field).to_be_focused()
    boxes = [own.bounding_box() for own in (field, page.get_by_label("Number of clusters"))]
    assert len({(box["x"], box["width"], box["height"]) for box in boxes}) == 1
    assert service.result(fit(page))["drift"]["unchanged"] == 1
    page.reload()
    button(page, "Change the columns").click()
    expect(page.get_by_text("drop the file here")).to_be_visible()


def test_a_wrong_value_opens_its_folded_field_and_is_named_as_the_page_names_it(page):
    choose(page, table())
    for label, value, said in (
        ("Number of clusters", "0", "“Number of clusters”: "),
        ("Columns that go round", "hour", "“Columns that go round”: Give each column"),
        ("Principal components", "7", "“Principal components”"),
    ):
        options(page)
        (field := page.get_by_label(label)).fill(value)
        options(page)
        button(page, "Find the clusters").click()
        expect(page.get_by_role("alert")).to_contain_text(said)
        expect(page.get_by_role("alert")).not_to_contain_text("`")
        expect(field).to_be_visible()
        field.fill("")
        options(page)


def test_numeric_classes_of_some_rows_are_counted_and_stay_apart_from_the_clusters(page):
    rows = FRAME.assign(label=pd.array([7] * 6 + [None] * 26 + [1] * 8, "Int64"))
    choose(page, rows.to_csv(index=False))
    options(page)
    page.get_by_label("Start from the rows labelled in").select_option(label="label")
    page.get_by_label("Compare with known classes").select_option(label="label")
    fit(page)
    expect(page.get_by_text("14 rows that can be scored, out of 40")).to_be_visible()
    warning = page.get_by_role("listitem").filter(has_text="is no test")
    expect(warning).to_contain_text("“Start from the rows labelled in”")
    counts = page.get_by_role("region", name="Classes by clusters").locator("tbody tr")
    assert sorted(sorted(own.split()[1:]) for own in counts.all_inner_texts()) == [
        ["0", "6"],
        ["0", "8"],
    ]
    own = pd.read_csv(downloaded(page, button(page, "Download your table").click).path())
    assert list(own)[2:] == ["label", "cluster", "cluster_name", "cluster_probability"]
    assert own.cluster_name.tolist() == [7] * 20 + [1] * 20 and set(own.cluster) == {0, 1}


@pytest.mark.slow
def test_events_become_customers_with_an_outcome_and_rules_for_a_database(page, service):
    events = invoices()
    events["replied"] = np.where(events.customer_id < "C030", "yes", "no")
    choose(page, events.to_csv(index=False))
    expect(page.get_by_text("set “Make one row for each” to 'customer_id'")).to_be_visible()
    options(page)
    expect(page.get_by_label("When each row happened")).to_be_hidden()
    page.get_by_label("Make one row for each").select_option(label="customer_id")
    expect(page.get_by_text("Which columns should count?")).to_be_hidden()
    page.get_by_label("Count the days back from").fill("2025-07-01")
    page.get_by_label("03/04/2025 is").select_option(label="The third of April")
    tick(page, "The amount", "quantity")
    tick(page, "Outcomes to compare", "replied")
    tick(page, "Leave out altogether", "aisle")
    assert fits_the_screen(page)
    spec = service.result(job := fit(page))["spec"]
    assert (spec["outcomes"], spec["exclude"]) == (["replied"], ["aisle"])
    assert spec["rollup"]["amount"] in ("quantity", ["quantity"])

    page.get_by_text("Other downloads").click()
    page.get_by_label("With a line for each").select_option("entities")
    file = downloaded(page, page.get_by_role("button", name="Download", exact=True).click)
    assert len(pd.read_excel(file.path(), engine="openpyxl")) == 90

    page.get_by_text("Rules and SQL").click()
    page.get_by_label("Database").select_option("bigquery")
    button(page, "Show the rules").click()
    sql = service.http.get(f"/v1/jobs/{job}/rules?dialect=bigquery").json()["sql"]
    expect(page.get_by_label("SQL", exact=True)).to_have_text(sql)
    assert fits_the_screen(page)

    page.reload()
    button(page, "Change the columns").click()
    assert service.result(fit(page))["spec"] == spec


def test_clusters_are_named_joined_and_split_and_the_first_job_stays(page, service):
    rows = pd.DataFrame(fits.blobs([[0, 0], [20, 0], [0, 20]], 20), columns=["a", "b"])
    choose(page, rows.to_csv(index=False))
    before = service.result(first := fit(page))

    def revise(changes, k):
        page.get_by_text("Name, join or split").click()
        page.get_by_label("Name of cluster 0").fill(MARKUP)
        for label, change in changes.items():
            page.get_by_label(f"Rows of cluster {label}").select_option(label=change)
        assert fits_the_screen(page)
        button(page, "Make the changes").click()
        expect(page.get_by_role("heading", name=f"fall into {k} clusters")).to_be_visible()
        return service.result(job_id(page))

    joined = revise({1: "Join cluster 2", 2: "Join cluster 1"}, 2)
    assert [(own["name"], own["size"]) for own in joined["clusters"]] == [(MARKUP, 20), (None, 40)]
    split = revise({1: "Split into 2"}, 3)
    assert len(set(zip(split["labels"], before["labels"], strict=True))) == 3
    own = pd.read_csv(downloaded(page, button(page, "Download your table").click).path())
    assert own.cluster.tolist() == split["labels"] and service.result(first) == before


@pytest.mark.slow
def test_free_text_is_offered_and_needs_no_choice_where_it_is_alone(page, service):
    texts = pd.DataFrame({"message": messages()[0]})
    choose(page, texts.to_csv(index=False))
    expect(page.get_by_text("so a fit finds its topics")).to_be_visible()
    assert service.result(fit(page))["spec"]["text"] == ["message"]

    button(page, "Use another file").click()
    ages = np.random.default_rng(0).normal(40, 9, len(texts))
    choose(page, texts.assign(age=ages).to_csv(index=False))
    expect(page.get_by_text("tick it under “Find topics in the text of”")).to_be_visible()
    options(page)
    tick(page, "Find topics in the text of", "message")
    assert service.result(fit(page))["spec"]["text"] == ["message"]
