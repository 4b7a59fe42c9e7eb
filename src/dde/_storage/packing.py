"""One result as a small HDF5 file in memory, in which form it travels and waits."""

import io
from pathlib import Path
from typing import Any

from dde._storage import nodes
from dde._storage.container import building, reading
from dde._storage.decode import Decoder
from dde._storage.encode import encode

_PACKED = "result"


class Packed(bytes):
    """A results file in memory, holding one result."""


def packed(result: Any, name: str = _PACKED) -> Packed:
    """A result encoded for `Archive.add`, so that workers can share that cost."""
    image = io.BytesIO()
    with building(image) as root:
        nodes.write(root, _PACKED, encode(name, result))
    return Packed(image.getbuffer())


def packed_member(group: Any, name: str) -> Packed:
    """The same of a result in a file, which is not decoded."""
    image = io.BytesIO()
    with building(image) as root:
        nodes.copy(group, name, root, _PACKED)
    return Packed(image.getbuffer())


def unpacked(path: Path, image: bytes, decoder: Decoder) -> Any:
    """The result in an entry of a file's journal."""
    with reading(path, image) as root:
        return decoder.value(nodes.read(root, _PACKED))


def copy_packed(path: Path, image: bytes, target: Any, name: str) -> None:
    """Copy the result in an entry of a file's journal into a group."""
    with reading(path, image) as root:
        nodes.copy(root, _PACKED, target, name)
