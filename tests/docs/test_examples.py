"""Runs the examples of the README and the guides, as a reader would, against a real service.

A page's `sh` blocks run in order in one bash, and then its `python` blocks in one interpreter, in
a folder that holds the example tables. A `text` block straight after one is its output: each
line must be printed, in order, with … standing for anything. Commands that install dppm or start
a service are left to the tests of those commands.

A `text sampled` block is a fit's whole summary, whose figures move with any change to the sampler.
Its first line must be printed, and how each other line opens, notes apart. `tests.docs.refresh`
writes it afresh.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from dppm.examples import EXAMPLES
from tests.harness import PATIENCE, environment

ROOT = Path(__file__).parents[2]
GUIDES = ["tutorial", "python", "segments", "known-labels", "text", "recordings"]
PAGES = ["README.md", *(f"docs/{name}.md" for name in GUIDES)]
LONG_PAGE = "docs/production.md"
DOCUMENTED_URL = re.compile(r"(http://)?(127\.0\.0\.1|localhost):8000")
FENCE = re.compile(r"^```([\w ]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(
    r"^(make|git|cd|pip|source|docker|(\.venv/bin/)?dppm (serve|demo))\b.*\n", re.MULTILINE
)
# The decimals of a Monte Carlo figure may differ on another kind of processor.
SAMPLED = re.compile(r"\.\d\d\d+")
OUTPUTS = ("text", "text sampled")
END_OF_BLOCK = "--- end of block ---"


class Example(NamedTuple):
    language: str
    code: str
    output: str
    sampled: bool


def examples(page):
    fences = FENCE.findall(page)
    for (language, code), (following, text) in zip(fences, [*fences[1:], ("", "")], strict=False):
        assert language in ("sh", "python", "json", *OUTPUTS), f"Is this block to be run?\n{code}"
        code = SET_UP.sub("", code) if language == "sh" else code
        if language in ("sh", "python") and code.strip():
            yield Example(
                language, code, text if following in OUTPUTS else "", following == OUTPUTS[1]
            )


def check_output(documented, printed):
    """Line breaks do not count, since a page wraps what a terminal would."""
    printed, start = " ".join(printed.split()), 0
    for piece in re.split("[…\n]", documented):
        pattern = SAMPLED.pattern.join(map(re.escape, SAMPLED.split(" ".join(piece.split()))))
        found = re.compile(pattern).search(printed, start)
        assert found, f"The page shows {piece!r}, but the output is:\n{printed}"
        start = found.end()


def skeleton(summary):
    first, *rest = summary.splitlines()
    opened = [line for line in rest if line[:1].strip() and not line.startswith("Note:")]
    return "\n".join([first, *(" ".join(line.split()[:2]) for line in opened)])


def run_page(page, folder, url):
    for block, printed in outputs(page, folder, url):
        # curl succeeds on a refusal.
        assert '"type":"about:blank"' not in printed or block.output, printed
        check_output(skeleton(block.output) if block.sampled else block.output, printed)


def outputs(page, folder, url):
    """Each example, with what it printed."""
    tables = folder / "dppm" / "examples"
    tables.mkdir(parents=True)
    for example in EXAMPLES.values():
        shutil.copy(example.path, tables)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    found = list(examples(page))
    assert found
    for language, command, marker in (
        ("sh", ["bash", "-euo", "pipefail", "-c"], f"echo '{END_OF_BLOCK}'\n"),
        ("python", [sys.executable, "-c"], f"print('{END_OF_BLOCK}')\n"),
    ):
        blocks = [example for example in found if example.language == language]
        script = "".join(block.code + marker for block in blocks).replace(".venv/bin/", "")
        run = subprocess.run(
            [*command, DOCUMENTED_URL.sub(url, script)],
            cwd=folder,
            env=environment() | {"PATH": path, "no_proxy": "127.0.0.1", "PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        yield from zip(blocks, run.stdout.split(END_OF_BLOCK)[:-1], strict=True)


@pytest.mark.skipif(not shutil.which("curl"), reason="The examples use curl.")
@pytest.mark.parametrize("page", [*PAGES, pytest.param(LONG_PAGE, marks=pytest.mark.slow)])
def test_the_examples_run_and_print_what_the_page_shows(page, service, tmp_path):
    run_page((ROOT / page).read_text("utf-8"), tmp_path, service.url)


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nfalse | cat\n```\n",
        "```python\n1 / 0\n```\n",
        "```python\nprint('k is 3')\n```\n\n```text\nk … 4\n```\n",
        "```sh\necho 3 clusters\n```\n\n```text sampled\n3 clusters\nCluster 2 (9 rows)\n```\n",
        "```bash\ntrue\n```\n",
    ],
)
def test_a_wrong_example_is_caught(page, tmp_path):
    with pytest.raises(AssertionError):
        run_page(page, tmp_path, "")
