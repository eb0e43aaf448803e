"""Learning the chooser. `python -m benchmarks.learn` writes its weights."""
