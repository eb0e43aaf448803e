"""A sparse matrix as `scipy.sparse.save_npz` writes it: a zip archive of .npy files."""

import zipfile

import numpy as np

from dppm.errors import InputError
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft
from dppm.tables.formats.archives import read_member
from dppm.tables.formats.npy import load_array
from dppm.tables.formats.sparse import check_sparse_shape
from dppm.tables.formats.values import draft_values
from dppm.tables.limits import Limits
from dppm.tables.unsupported import damaged, unsupported

_WHAT = "sparse matrix"


def draft_npz(archive: zipfile.ZipFile, options: ReadOptions, limits: Limits) -> Draft:
    from scipy import sparse  # Slow to import, and seldom needed.

    try:
        parts = {
            own.filename.removesuffix(".npy"): load_array(read_member(archive, own)).copy()
            for own in archive.infolist()
        }
        layout, (rows, width) = parts["format"].item(), parts["shape"].tolist()
        check_sparse_shape(rows, width, int(np.count_nonzero(parts["data"])), limits)
        if layout == b"coo":
            places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
            matrix = sparse.coo_array((parts["data"], tuple(places)), (rows, width))
        elif layout in (b"csr", b"csc"):
            kind = sparse.csr_array if layout == b"csr" else sparse.csc_array
            matrix = kind((parts["data"], parts["indices"], parts["indptr"]), (rows, width))
            # scipy's compiled code trusts the indices.
            matrix.check_format(full_check=True)
        else:
            raise unsupported("a sparse matrix of blocks or diagonals", "Save its tocsr().")
    except InputError:
        raise
    except (KeyError, ValueError, TypeError) as error:
        raise damaged(_WHAT, error) from None
    return draft_values(matrix, options, limits, Reading(format="npz"))
