"""A stage's result on disk: its header, then its large arrays, then a pickle of the rest.

An array is kept once. One that an earlier stage has kept, such as the forecast's means in the plan's tables, is only
pointed at. Arrays are mapped and not read, so a step pays only for those that it uses. Equal arrays come back as one,
so nothing that is loaded may be changed in place.
"""

import hashlib
import mmap
import pickle
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
LARGE = 1 << 18  # bytes; smaller arrays stay in the pickle
PIECE, ALIGNMENT = 1 << 22, 64
SAMPLES, SAMPLE_BYTES = 16, 4096
WORTH_PACKING = 0.55  # of its size. A packed array cannot be mapped, so it has to save much
OFFSET = struct.Struct("<Q")
CODEC = pa.Codec("lz4_raw")


class Place(NamedTuple):
    stage: str
    start: int
    size: int
    mark: bytes  # equal arrays have equal marks
    packed: tuple[int, ...] | None  # the size of each packed piece. An array of zeros has no pieces


class StageFiles:
    def __init__(self, path_of: Callable[[str], Path]) -> None:
        self._path_of = path_of
        self._maps: WeakValueDictionary[str, mmap.mmap] = WeakValueDictionary()
        self._unpacked: WeakValueDictionary[Place, Bytes] = WeakValueDictionary()

    def write(self, draft: Path, stage: str, header: Any, value: Any, earlier: Sequence[str]) -> None:
        """`earlier` are the stages whose files will always lie beside this one."""
        known = [place for name in earlier for place in self._contents(name)[0]]
        places: list[Place] = []

        def is_kept_at(place: Place, array: Bytes) -> bool:
            pieces = self._read(draft if place.stage == stage else self._path_of(place.stage), place)
            return all(bytes(ours) == theirs for ours, theirs in zip(_pieces(array), pieces, strict=True))

        def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
            array = np.frombuffer(buffer.raw(), np.uint8)
            if len(array) < LARGE:
                return True
            mark = hashlib.sha256(_sample(array)).digest()
            alike = (place for place in (*known, *places) if (place.size, place.mark) == (len(array), mark))
            same = next((place for place in alike if place.packed != () and is_kept_at(place, array)), None)
            places.append(same or _append(file, stage, array, mark))
            return False

        with draft.open("wb") as file:
            pickle.dump(header, file)
            rest = pickle.dumps(value, protocol=5, buffer_callback=stays_in_pickle)
            start = file.tell()
            pickle.dump(places, file)
            file.writelines([rest, OFFSET.pack(start)])

    def header(self, stage: str) -> Any:
        with self._path_of(stage).open("rb") as file:
            return pickle.load(file)

    def value(self, stage: str) -> Any:
        places, start = self._contents(stage)
        with self._path_of(stage).open("rb") as file:
            file.seek(start)
            return pickle.load(file, buffers=map(self._array, places))

    def _contents(self, stage: str) -> tuple[list[Place], int]:
        """Where its arrays are, and where the rest starts."""
        with self._path_of(stage).open("rb") as file:
            file.seek(-OFFSET.size, 2)
            file.seek(*OFFSET.unpack(file.read(OFFSET.size)))
            return pickle.load(file), file.tell()

    def _array(self, place: Place) -> Bytes:
        if place.packed is None:
            if (mapped := self._maps.get(place.stage)) is None:
                with self._path_of(place.stage).open("rb") as file:
                    # Writable, since Numba would compile its kernels again for arrays that are not.
                    mapped = self._maps[place.stage] = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            return np.frombuffer(mapped, np.uint8, place.size, place.start)
        if not place.packed:
            return np.zeros(place.size, np.uint8)  # takes no memory until it is written to
        if (array := self._unpacked.get(place)) is None:
            array = self._unpacked[place] = np.empty(place.size, np.uint8)
            for piece, content in zip(_pieces(array), self._read(self._path_of(place.stage), place), strict=True):
                piece[:] = np.frombuffer(content, np.uint8)
        return array

    @staticmethod
    def _read(path: Path, place: Place) -> Iterator[bytes]:
        with path.open("rb") as file:
            file.seek(place.start)
            for number, start in enumerate(range(0, place.size, PIECE)):
                size = min(PIECE, place.size - start)
                if place.packed is None:
                    yield file.read(size)
                else:
                    yield CODEC.decompress(file.read(place.packed[number]), size, asbytes=True)


def _append(file: IO[bytes], stage: str, array: Bytes, mark: bytes) -> Place:
    file.write(bytes(-file.tell() % ALIGNMENT))
    start, sample = file.tell(), _sample(array)
    packed: tuple[int, ...] | None = None
    if not any(piece.max() for piece in _pieces(array)):
        packed = ()
    elif len(CODEC.compress(sample)) < WORTH_PACKING * len(sample):
        packed = tuple(file.write(CODEC.compress(piece)) for piece in _pieces(array))
    else:
        file.writelines(piece.data for piece in _pieces(array))
    file.flush()
    return Place(stage, start, len(array), mark, packed)


def _pieces(array: Bytes) -> Iterator[Bytes]:
    return (array[start : start + PIECE] for start in range(0, len(array), PIECE))


def _sample(array: Bytes) -> bytes:
    starts = range(0, len(array), len(array) // SAMPLES + 1)
    return b"".join(bytes(array[start : start + SAMPLE_BYTES]) for start in starts)
