"""Submissions of known size, and a check of refusals."""

import csv

from dppm.examples import EXAMPLES

IRIS = EXAMPLES["iris"].path.read_bytes()

with EXAMPLES["faithful"].path.open() as file:
    _, *_rows = csv.reader(file)
FAITHFUL = {
    "eruptions": [float(row[0]) for row in _rows],
    "waiting": [float(row[1]) for row in _rows],
}


def spec(sweeps=200, seed=0, chains=2):
    sampler = {"chains": chains, "sweeps": sweeps, "seed": seed}
    return {"structures": ["EEE", "VVV"], "sampler": sampler}


def tiny(seed=0):
    return {"data": FAITHFUL, **spec(seed=seed)}


def medium():
    """Long enough to be interrupted, and to take each worker process more than one slice."""
    return {"data": FAITHFUL, **spec(sweeps=20_000)}


def endless(seed=0):
    """Runs until it is cancelled."""
    return {"data": FAITHFUL, **spec(sweeps=5_000_000, seed=seed, chains=4)}


def refusal(reply, status, code):
    """Checks that `reply` is this problem document, and gives its detail."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    problem = reply.json()
    assert (reply.status_code, problem["status"], problem["code"]) == (status, status, code), (
        problem
    )
    return problem["detail"]
