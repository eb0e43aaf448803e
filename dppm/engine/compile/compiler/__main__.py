"""Reads a kernel's full name from each line, and answers with its pickled object file."""

import gc
import os
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from inspect import unwrap

if __name__ == "__main__":
    gc.disable()  # Nearly all that a compiler makes stays in use.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not pass for a reply.

    from dppm.engine.compile.compiler.programs import object_file

    with suppress(BrokenPipeError):
        for line in sys.stdin:
            module, _, name = line.strip().rpartition(".")
            pickle.dump(object_file(unwrap(getattr(import_module(module), name))), replies)
            replies.flush()
    os._exit(0)
