"""HDF5 files, with their links and dimension scales. netCDF-4 files are among them."""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

import h5py

from parbec.io.foreign import netcdf
from parbec.io.foreign.contents import Contents, Stored
from parbec.io.foreign.request import FileRequest

# netCDF gives this name to the empty scale of a dimension that has no coordinates.
_PLACEHOLDER = "This is a netCDF dimension but not a netCDF variable"


def hdf5_contents(request: FileRequest, file: h5py.File, files: contextlib.ExitStack) -> Contents:
    """The datasets of an open file, under every name that leads to one."""
    identities = dict(_names_within(file, "", []))
    if not identities:
        raise request.refusal("holds no array.")

    def open_array(name: str) -> Stored:
        dataset = _target_of(file, name)
        if dataset is None:
            raise request.refusal(f"has {name} as a link that leads nowhere.")
        if dataset.file != file:
            files.callback(dataset.file.close)  # an external link has opened it
        return _with_scales(request, dataset)

    return Contents(list(identities), open_array, identities=identities)


def _names_within(
    group: h5py.Group, prefix: str, ancestors: list[h5py.Group]
) -> Iterator[tuple[str, Hashable]]:
    """Each name of a dataset below a group, and a number that tells which dataset it is.

    HDF5's own visitors will not do: they skip soft links, and give one name of each hard link.
    """
    ancestors = [*ancestors, group]
    for key in group:
        name = prefix + key
        item = _target_of(group, key)
        if item is None:
            # A broken link is listed, or a search for its name might settle for another array.
            yield name, name
        elif isinstance(item, h5py.Group):
            if item not in ancestors:  # a link may lead back up
                yield from _names_within(item, f"{name}/", ancestors)
        elif isinstance(item, h5py.Dataset) and not _is_placeholder(item):
            yield name, hash(item.id)


def _target_of(group: h5py.Group, key: str) -> Any:
    """The group or dataset that a name leads to, or None."""
    try:
        return group.get(key)
    except RuntimeError:  # soft links that lead round in a circle
        return None


def _is_placeholder(dataset: h5py.Dataset) -> bool:
    return netcdf.text_of(dataset.attrs.get("NAME", "")).startswith(_PLACEHOLDER)


def _with_scales(request: FileRequest, dataset: h5py.Dataset) -> Stored:
    """A dataset with the names and the coordinates of its dimensions."""
    stored = netcdf.variable(request, dataset, dataset.attrs)
    if not stored.shape:
        return stored

    names = []
    scales: list[Stored | None] = []
    for dimension in dataset.dims:
        if len(dimension) == 0:
            names.append(dimension.label)
            scales.append(None)
            continue
        scale = dimension[0]
        names.append(scale.name.rpartition("/")[2])
        if _is_placeholder(scale):
            scales.append(None)
        else:
            scales.append(netcdf.variable(request, scale, scale.attrs))
    return netcdf.with_dimensions(stored, names, scales)
