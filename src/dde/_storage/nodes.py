"""A tree of plain arrays, and its form as HDF5 groups and datasets."""

import functools
import re
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5p, h5s, h5t, h5z

from dde._core.arrays import Array

# Smaller data lie in the dataset's header (of at most 64 kB), under its checksum. Larger data
# are compressed in chunks, each with a checksum of its own.
_COMPACT_BYTES = 16_000
_FILTERS = {h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32}
# Deflate gains at most a factor of 1032, and chunks at the edges are not full.
_MAX_COMPRESSION = 1100
_UNSAFE_IN_NAMES = re.compile(r"[%/\x00\ud800-\udfff]|\A\.\Z")
_UNSAFE_IN_TEXT = re.compile(r"[\x00\ud800-\udfff]")
PLAIN_DTYPES = "biufcU"


class Damage(Exception):
    """A file holds something that `save` does not write."""


@dataclass
class Node:
    """A dataset or a group, with its attributes."""

    content: "Array | dict[str, Node]"
    marks: dict[str, Any] = field(default_factory=dict)

    @property
    def array(self) -> Array:
        if isinstance(self.content, dict):
            raise Damage("a group stands where a dataset belongs")
        return self.content

    @property
    def members(self) -> "dict[str, Node]":
        if not isinstance(self.content, dict):
            raise Damage("a dataset stands where a group belongs")
        return self.content


def equal(one: Node, other: Node, ignoring: Container[tuple[Any, str]] = ()) -> bool:
    """Whether two trees hold the same data, but for these members of groups of these types."""
    if one.marks.keys() != other.marks.keys() or type(one.content) is not type(other.content):
        return False
    if not all(_same_array(mark, other.marks[key]) for key, mark in one.marks.items()):
        return False
    if not isinstance(one.content, dict):
        return _same_array(one.array, other.array)
    return list(one.members) == list(other.members) and all(
        (one.marks.get("type"), name) in ignoring or equal(member, other.members[name], ignoring)
        for name, member in one.members.items()
    )


def _same_array(one: Any, other: Any) -> bool:
    one, other = np.asarray(one), np.asarray(other)
    kind = one.dtype.kind
    return kind == other.dtype.kind and np.array_equal(one, other, equal_nan=kind in "fc")


def link_name(name: str) -> bytes:
    """Any text as the name of an HDF5 object, percent-encoded where it must be.

    >>> link_name("a/b"), link_name("."), link_name("")
    (b'a%2Fb', b'%2E', b'%')
    """

    def escape(match: re.Match[str]) -> str:
        return "%2E" if match[0] == "." else quote(match[0], safe="", errors="surrogatepass")

    return (_UNSAFE_IN_NAMES.sub(escape, name) or "%").encode()


def member_names(group: Any) -> list[str]:
    """The names in a group, in the order in which they were written."""
    return ["" if link == b"%" else unquote(link, errors="surrogatepass") for link in group]


def write(parent: Any, name: str, node: Node) -> None:
    """Write a tree into a group. h5py's low-level calls are several times faster here."""
    link = link_name(name)
    if isinstance(node.content, dict):
        target = h5g.create(parent, link, lcpl=_link_options(), gcpl=_group_options())
        for key, member in node.content.items():
            write(target, key, member)
    else:
        target = _write_array(parent, link, _storable(node.content))
    write_marks(target, node.marks)


def write_marks(target: Any, marks: dict[str, Any]) -> None:
    """Write attributes."""
    for key, value in marks.items():
        array = _storable(np.asarray(value))
        h5a.create(target, key.encode(), _file_type(array), _space(array)).write(array)


def replace_mark(target: Any, key: str, value: Any) -> None:
    """Write an attribute that may be there already."""
    if h5a.exists(target, key.encode()):
        h5a.delete(target, key.encode())
    write_marks(target, {key: value})


def copy(source: Any, name: str, parent: Any, new_name: str) -> None:
    """Copy a member from one group to another, without decoding it or following its links."""
    open_member(source, name)
    h5o.copy(source, link_name(name), parent, link_name(new_name), lcpl=_link_options())


def read(parent: Any, name: str) -> Node:
    """Read a tree from a group."""
    source = open_member(parent, name)
    if isinstance(source, h5g.GroupID):
        return Node({key: read(source, key) for key in member_names(source)}, read_marks(source))
    _require_self_contained(source, name)
    array = _empty(source)
    source.read(h5s.ALL, h5s.ALL, array)
    return Node(_decoded(array), read_marks(source))


def open_member(parent: Any, name: str) -> Any:
    """Open a member, unless it leads to another file or to an object seen elsewhere."""
    link = link_name(name)
    if parent.links.get_info(link).type != h5l.TYPE_HARD:
        raise Damage(f"{name!r} is a link, and links are not followed")
    member = h5o.open(parent, link)
    if h5g.get_objinfo(member).nlink > 1:
        raise Damage(f"{name!r} is linked from several places")
    return member


def read_marks(source: Any) -> dict[str, Any]:
    """Read the attributes that are numbers or text of fixed length, as all of ours are."""
    marks = {}
    for index in range(h5a.get_num_attrs(source)):
        attribute = h5a.open(source, index=index)
        if attribute.dtype.kind in "biuS" and attribute.shape is not None:
            array = _empty(attribute)
            attribute.read(array)
            array = _decoded(array)
            marks[attribute.name.decode()] = array if array.ndim else array.item()
    return marks


def _require_self_contained(dataset: Any, name: str) -> None:
    """HDF5 would open other files for some datasets, and load plug-ins for some filters."""
    options = dataset.get_create_plist()
    if options.get_layout() == h5d.VIRTUAL or options.get_external_count():
        raise Damage(f"{name!r} refers to another file")
    if any(options.get_filter(i)[0] not in _FILTERS for i in range(options.get_nfilters())):
        raise Damage(f"{name!r} needs a compression plug-in")
    size = dataset.get_space().get_simple_extent_npoints() * dataset.get_type().get_size()
    if size > _MAX_COMPRESSION * dataset.get_storage_size():
        raise Damage(f"{name!r} lacks its data")


def _empty(source: Any) -> Array:
    dtype = source.dtype
    if dtype.kind not in "biufcS" and not h5py.check_string_dtype(dtype):
        raise Damage("a dataset holds neither numbers nor text")
    return np.empty(source.shape, dtype)


def _decoded(array: Array) -> Array:
    if array.dtype.kind not in "SO":
        return array
    return np.array([text.decode() for text in array.flat], dtype=str).reshape(array.shape)


def _storable(array: Array) -> Array:
    """Text gets a fixed length: HDF5 has no checksum for strings of variable length."""
    if array.dtype.kind != "U":
        return np.asarray(array, order="C")
    texts = [_UNSAFE_IN_TEXT.sub("\ufffd", text).encode() for text in array.flat]
    dtype = h5py.string_dtype(length=max([1, *map(len, texts)]))
    return np.array(texts, dtype).reshape(array.shape)


def _write_array(parent: Any, link: bytes, array: Array) -> Any:
    if array.nbytes > _COMPACT_BYTES:
        # Only arrays can be chunked, so a long text becomes an array of one.
        filters = {"compression": 1, "shuffle": array.dtype.kind != "S", "fletcher32": True}
        data = np.atleast_1d(array)
        return h5py.Group(parent).create_dataset(link.decode(), data=data, **filters).id
    dataset = h5d.create(
        parent, link, _file_type(array), _space(array), _compact_options(), _link_options()
    )
    dataset.write(h5s.ALL, h5s.ALL, array)
    return dataset


def _file_type(array: Array) -> Any:
    return h5t.py_create(array.dtype, logical=True)


def _space(array: Array) -> Any:
    return h5s.create_simple(array.shape)


@functools.cache
def _link_options() -> Any:
    options = h5p.create(h5p.LINK_CREATE)
    options.set_char_encoding(h5t.CSET_UTF8)
    return options


@functools.cache
def _group_options() -> Any:
    options = h5p.create(h5p.GROUP_CREATE)
    options.set_link_creation_order(h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED)
    options.set_obj_track_times(False)
    return options


@functools.cache
def _compact_options() -> Any:
    options = h5p.create(h5p.DATASET_CREATE)
    options.set_layout(h5d.COMPACT)
    options.set_obj_track_times(False)
    return options
