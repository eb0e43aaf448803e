"""Short texts on known topics, with vectors that an embedding model might have given them."""

import numpy as np

TOPICS = {
    "refund": "I would like a refund for the {}",
    "password": "I forgot the password of the {}",
    "delivery": "the delivery of my {} is late",
    "broken": "my {} is <b>broken</b> & useless",
    "invoice": "please send an invoice for the {}",
}
_THINGS = ["lamp", "router", "kettle", "tablet", "camera", "printer"]


def tickets(each=50, length=96):
    """{column: values}, and each row's topic."""
    rng = np.random.default_rng(0)
    topics = rng.permutation(np.repeat(np.arange(len(TOPICS)), each))
    vectors = rng.normal(size=(len(TOPICS), length))[topics] + rng.normal(
        size=(len(topics), length)
    )
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    templates = list(TOPICS.values())
    table = {
        "id": [f"{number:032x}" for number in rng.integers(2**62, size=len(topics))],
        "text": [
            f"{templates[t].format(rng.choice(_THINGS))}, order {n}" for n, t in enumerate(topics)
        ],
        "embedding": list(vectors.astype(np.float32)),
    }
    return table, np.array(list(TOPICS))[topics]
