"""Results in HDF5 files. The layout is described in docs/hdf5.md."""

from dde._storage.archive import Archive
from dde._storage.earlier import EarlierFiles
from dde._storage.files import load, save
from dde._storage.lock import sole_writer
from dde._storage.packing import packed

__all__ = ["Archive", "EarlierFiles", "load", "packed", "save", "sole_writer"]
