"""Topics from raw text: their accuracy, the encoder's speed, and a large job through the service.

The folder holds CSV files with the columns `text` and `label`.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import dppm
from benchmarks import peers
from benchmarks.command import header, row
from benchmarks.speed import running
from benchmarks.vectors import post
from dppm.cores import available_cores
from dppm.schedule.warmup import ensure_compiled
from dppm.text import folders
from dppm.text.encoding import encode_all
from dppm.text.sentences import open_model

Sets = dict[str, pd.DataFrame]

_SHORT = 120  # characters


def accuracy(sets: Sets, _: int) -> None:
    """The peers get the vectors that dppm makes."""
    title = "Adjusted Rand index, with no settings"
    header(title, "Texts", "dppm", "by words", "Leiden", "EVoC", "UMAP with HDBSCAN")
    model, scores = open_model(), []
    assert model is not None, folders.INSTALL
    for name, frame in sets.items():
        vectors = encode_all(model, frame.text.tolist()).astype(np.float32)
        found = [
            dppm.fit(frame[["text"]]).labels,
            dppm.fit(frame[["text"]], text_model=folders.WORDS).labels,
            peers.leiden(pd.DataFrame(vectors), True).labels,
            peers.evoc(vectors).labels,
            peers.umap_hdbscan(pd.DataFrame(vectors), True).labels,
        ]
        scores.append([adjusted_rand_score(frame.label, labels) for labels in found])
        row(name, *(f"{score:.2f}" for score in scores[-1]))
    row("Mean", *(f"{score:.2f}" for score in np.mean(scores, axis=0)))


def encoding(sets: Sets, _: int) -> None:
    """fastembed runs the same model in 32 bits, as it does by default, from the same repository."""
    from fastembed import TextEmbedding
    from fastembed.common.model_description import ModelSource, PoolingType

    name, model, cores = folders.DEFAULT.partition("@")[0], open_model(), available_cores()
    assert model is not None, folders.INSTALL
    TextEmbedding.add_custom_model(name, PoolingType.MEAN, True, ModelSource(hf=name), model.length)
    theirs = TextEmbedding(name, threads=cores)
    header(
        f"Seconds (processor seconds) for 2,000 texts, on {cores} cores",
        "Texts",
        "dppm",
        "fastembed",
    )
    for own, frame in sets.items():
        texts, cells = frame.text[:2000].tolist(), []
        for encode in (
            lambda texts: encode_all(model, texts),
            lambda texts: [*theirs.embed(texts)],
        ):
            clock, processor = time.perf_counter(), time.process_time()
            encode(texts)
            cells.append(
                f"{time.perf_counter() - clock:.1f} ({time.process_time() - processor:.1f})"
            )
        row(own, *cells)


def scale(sets: Sets, most: int) -> None:
    """The short texts of all sets. Beyond their number, each comes again with a word added."""
    short = pd.concat(sets.values()).text.drop_duplicates().sample(frac=1, random_state=0)
    short = short[short.str.len() <= _SHORT].tolist()
    words = sorted({word for text in short for word in text.split() if word.isalpha()})
    added = np.random.default_rng(0).choice(words, max(most - len(short), 0))
    texts = short + [f"{short[n % len(short)]} {word}" for n, word in enumerate(added)]
    title = "Short texts through the service, with two workers"
    header(title, "Texts", "Seconds", "Processor seconds", "Memory added", "Clusters")
    for n in sorted({2000, most}):
        with tempfile.TemporaryDirectory() as folder, running(2) as service:
            pd.DataFrame({"text": texts[:n]}).to_csv(file := Path(folder, "a.csv"), index=False)
            began, found = time.perf_counter(), post(service, file)
            seconds = time.perf_counter() - began
        memory = f"{found.added_bytes / 1e6:.0f} MB"
        row(f"{n:,}", f"{seconds:.0f}", f"{found.seconds:.0f}", memory, len(set(found.labels)))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (accuracy, encoding, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--texts", type=int, default=100_000, help="for `scale`")
    options = parser.parse_args()
    ensure_compiled(print)
    files = sorted(options.folder.glob("*.csv"))
    sections[options.section]({file.stem: pd.read_csv(file) for file in files}, options.texts)
