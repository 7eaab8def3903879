"""Long Arrow columns as NumPy arrays, a piece at a time, so that memory stays near the size of the result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fulfill_dagster.support.arrays import Floats, Ints

PIECE = 2_000_000  # rows
TIME = r"[T ](?P<time>\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)? ?(?:[AaPp][Mm])?) ?(?:Z|UTC|GMT)?(?:[-+][\d:]+)?$"
ISO_MOMENT = r"^(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d( ?[-+][\d:]+|Z)?)?$"  # is taken apart many times as fast
MIDNIGHT = r"^[0:. ]*$"


def encode(cells: pa.ChunkedArray) -> tuple[pa.Array, Ints]:
    """A column's different values, and each row's position among them. An empty cell comes after the last."""
    if not len(cells) or pa.types.is_null(cells.type):
        return pa.array([], pa.string()), np.zeros(len(cells), np.int8)
    encoded = cells.unify_dictionaries() if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(cells)
    values = encoded.chunks[-1].dictionary
    codes = np.empty(len(cells), np.min_scalar_type(-len(values) - 2))
    for rows, piece in _pieces(encoded):
        codes[rows] = piece.indices.cast(pa.int32()).fill_null(len(values)).to_numpy()
    return values, codes


def hashes(cells: pa.ChunkedArray) -> NDArray[np.uint64]:
    """A number that stands for each cell's value, and 0 for an empty one."""
    if pa.types.is_uint64(cells.type):
        return np.asarray(cells.fill_null(0).to_numpy())
    values, codes = encode(cells)
    if pa.types.is_integer(values.type):
        found = pd.util.hash_array(values.to_numpy().astype(np.int64)) | np.uint64(1)
    else:
        texts = pc.utf8_trim_whitespace(values.cast(pa.string()))
        found = pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)
        found[np.asarray(pc.equal(texts, ""))] = 0
    return np.append(found, np.uint64(0))[codes]


def compact(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values in as few bytes as they need."""
    kind = cells.type
    if cells.null_count == len(cells):
        return cells
    if pa.types.is_signed_integer(kind):
        largest = max(abs(end.as_py()) for end in pc.min_max(cells).values())
        return cells.cast(pa.from_numpy_dtype(np.min_scalar_type(-largest - 1))) if largest < 2**31 else cells
    if pa.types.is_dictionary(kind) or pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        values, codes = encode(cells)
        return pa.chunked_array([pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes == len(values)), values)])
    return cells


def floats(cells: pa.ChunkedArray) -> Floats:
    values = np.empty(len(cells))
    for rows, piece in _pieces(cells):
        values[rows] = piece.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if pa.types.is_decimal(piece.type) or (
            pa.types.is_float32(piece.type) and (np.modf(values[rows])[0] > 0).any()
        ):
            values[rows] = piece.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)  # 0.1 stays 0.1
    return values


def days_and_times(values: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Timestamps, typed or as text, taken apart. Other values are their own day."""
    if pa.types.is_timestamp(values.type):
        local = pc.local_timestamp(values) if values.type.tz else values
        days = pc.floor_temporal(local, unit="day")
        return days.cast(pa.date32()), pc.subtract(local, days).cast(pa.int64())
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        if pa.types.is_string(values.type) and pc.all(pc.match_substring_regex(values, ISO_MOMENT)).as_py():
            days, times = (
                pc.binary_slice(values.cast(pa.binary()), *part).cast(pa.string()) for part in ((0, 10), (11, 19))
            )
            return days, pc.if_else(pc.equal(times, "00:00:00"), "", times.fill_null(""))
        times = pc.struct_field(pc.extract_regex(values, TIME), "time").fill_null("")
        return pc.replace_substring_regex(values, rf"(?:,| at)? *{TIME}", ""), pc.replace_substring_regex(
            times, MIDNIGHT, ""
        )
    return values, pa.repeat(0, len(values))


def _pieces(cells: pa.ChunkedArray) -> Iterator[tuple[slice, pa.Array]]:
    end = 0
    for chunk in cells.chunks:
        for start in range(0, len(chunk), PIECE):
            piece = chunk.slice(start, PIECE)
            yield slice(end, end := end + len(piece)), piece
