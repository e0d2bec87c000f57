"""Plant files from MATLAB and NumPy."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from problems import limits
from problems.errors import InputError
from problems.files.access import check_limit
from problems.files.text_formats import unique

# Element types and the header's length, from MathWorks' "MAT-File Format".
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_HEADER = 128


def read_npz(data: bytes) -> dict[str, Any]:
    """Return the arrays of an archive, without unpickling."""
    with _readable("an .npz archive from numpy.savez"), zipfile.ZipFile(io.BytesIO(data)) as folder:
        size = sum(member.file_size for member in folder.infolist())
        check_limit(size, limits.MAX_FILE_BYTES, "bytes once decompressed")
        arrays = unique(
            (name.removesuffix(".npy"), _npy(folder, name)) for name in folder.namelist()
        )
        check_limit(sum(array.size for array in arrays.values()), limits.MAX_ENTRIES, "entries")
        return {key: _text_or_array(array) for key, array in arrays.items()}


def read_mat(data: bytes) -> dict[str, Any]:
    """Return the variables of a MAT-file, with each struct as a dict."""
    from scipy.io import loadmat  # Slow to import, and seldom needed.

    version = data[_HEADER - 4 : _HEADER]
    if version in (b"\0\2IM", b"\2\0MI"):
        raise InputError("is a v7.3 MAT-file (HDF5), which is not read; save it with -v7")
    if version not in (b"\0\1IM", b"\1\0MI"):
        raise InputError("is not a MAT-file of version 5 to 7; save it with -v7")
    with _readable("a MAT-file"):
        _Survey("<" if version.endswith(b"IM") else ">").walk(memoryview(data)[_HEADER:])
        variables = loadmat(io.BytesIO(data))
        return {k: _variable(k, value) for k, value in variables.items() if not k.startswith("__")}


def write_npz(keys: dict[str, Any]) -> bytes:
    """Return an archive with an array for each key."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **keys)
    return buffer.getvalue()


def write_mat(keys: dict[str, Any]) -> bytes:
    """Return a MAT-file with a variable for each key, and vectors as columns."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, keys, do_compression=True, oned_as="column")
    return buffer.getvalue()


@contextmanager
def _readable(kind: str) -> Iterator[None]:
    """Report a damaged file, for which the libraries raise or warn in a dozen ways."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {str(error)[:100]}") from None


def _npy(folder: zipfile.ZipFile, name: str) -> np.ndarray:
    try:
        with folder.open(name) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        key = name.removesuffix(".npy")
        raise InputError(f"{key}: is an object array, never unpickled; save numbers") from None


def _text_or_array(array: np.ndarray) -> Any:
    return array.astype(str).item() if array.dtype.kind in "US" and array.size == 1 else array


def _variable(key: str, value: Any) -> Any:
    if sp.issparse(value):
        value.check_format(full_check=True)
        value = value.toarray()
    if type(value) is not np.ndarray or value.dtype == object:
        label = "" if key == "None" else f"{key}: "  # SciPy cannot name an object's variable.
        raise InputError(f"{label}holds a cell or object; save numeric arrays and 'char' text")
    if value.size == 0:
        return None
    if value.dtype.names:
        if value.size > 1:
            raise InputError(f"{key}: is an array of {value.size} structs; keep one in a file")
        return {field: _variable(field, value.flat[0][field]) for field in value.dtype.names}
    # MATLAB has no flat list, so a row stands for one.
    return _text_or_array(value[0] if value.ndim == 2 and len(value) == 1 else value)


class _Survey:
    """Checks a MAT-file against the limits, since SciPy allocates whatever the file declares."""

    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._bytes = self._entries = 0

    def walk(self, data: memoryview, depth: int = 0) -> None:
        """Visit each element of `data`, and the elements within."""
        check_limit(depth, limits.MAX_NESTING, "levels of nesting")
        while len(data) >= 8:
            kind, size = struct.unpack_from(self._order + "II", data)
            if kind >> 16:  # A small element lies within its tag.
                kind, size = kind & 0xFFFF, 0
            body = data[8 : 8 + size]
            data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
            if kind == _COMPRESSED:
                body = memoryview(zlib.decompressobj().decompress(body, limits.MAX_FILE_BYTES + 1))
                self._bytes += len(body)
                check_limit(self._bytes, limits.MAX_FILE_BYTES, "bytes once decompressed")
            elif kind == _MATRIX:
                self._count(body)
            elif kind in _DATA:
                continue
            else:
                raise ValueError(f"unknown element type {kind}")
            self.walk(body, depth + 1)

    def _count(self, matrix: memoryview) -> None:
        # The dimensions follow 16 bytes of flags, except in an empty matrix or an object.
        kind, size = struct.unpack_from(self._order + "II", matrix, 16) if matrix else (0, 0)
        if kind == _INT32:
            shape = struct.unpack_from(f"{self._order}{min(size // 4, 32)}I", matrix, 24)
            self._entries += math.prod(shape)
            check_limit(self._entries, limits.MAX_ENTRIES, "entries, counting sparse as dense")
