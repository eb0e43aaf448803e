"""Learns the chooser from the prior, the examples and a data folder, and writes its weights."""

import json
import re
from importlib.resources import files
from pathlib import Path

from benchmarks.learn.new_classes import with_new_classes
from benchmarks.learn.stages import learn
from benchmarks.trials import every_trial, options
from dppm.clusters.score.chooser import Chooser, Network


def write(chooser: Chooser) -> None:
    parts = {
        name: own._asdict() if isinstance(own, Network) else own
        for name, own in chooser._asdict().items()
    }
    for name in ("ranks", "ones"):
        parts[name] = {kind: own._asdict() for kind, own in parts[name].items()}
    on_one_line = re.sub(
        r"\[[^]]*]", lambda found: json.dumps(json.loads(found[0])), json.dumps(parts, indent=1)
    )
    Path(str(files("dppm.clusters.score")), "weights.json").write_text(on_one_line + "\n")


if __name__ == "__main__":
    given = options(__doc__).parse_args()
    trials = every_trial(given.data, given.fresh)
    write(with_new_classes(learn(trials).chooser, trials))
