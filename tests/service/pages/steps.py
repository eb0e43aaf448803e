"""What a person does on the page."""

import re

import pytest
from playwright.sync_api import expect

from tests.figures import fits

ROWS = fits.blobs([[0, 0], [9, 9]], 20)
MARKUP = "<img src=x onerror=alert(1)>"


def table(names=("a", "b"), separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [names, *ROWS.round(3).tolist()])


def choose(page, text, name="mine.csv"):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def button(page, name):
    return page.get_by_role("button", name=name)


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(30):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail("The keyboard does not reach it.")


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def job_id(page):
    return re.search("job=([0-9a-f]+)", page.url)[1]


def with_spec(page, **more):
    """Have the page's jobs run with settings that it has no field for."""
    page.route("**/v1/jobs", lambda to: to.continue_(post_data=to.request.post_data_json | more))
