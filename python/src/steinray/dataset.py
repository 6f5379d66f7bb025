"""The stream of `FetchArrays` as an xarray Dataset."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import xarray as xr

from .v1 import jobs_pb2 as api


def assemble(parts: Iterable[api.FetchArraysResponse]) -> xr.Dataset:
    header, data = api.ResultHeader(), defaultdict[str, bytearray](bytearray)
    for part in parts:
        if part.HasField("header"):
            header = part.header
        elif part.HasField("chunk"):
            data[part.chunk.name] += part.chunk.data
    arrays = {
        info.name: xr.Variable(
            tuple(info.dimensions),
            np.frombuffer(data[info.name], info.dtype).reshape(tuple(info.shape)),
            dict(sorted(info.attributes.items())),
        )
        for info in header.arrays
    }
    coordinates = {name: arrays.pop(name) for name in header.coordinates}
    # Only text and numbers, so that `to_netcdf` can save them.
    attributes = {
        "name": header.name,
        "finished": int(header.finished),
        "settled": int(header.settled),
        "seconds": header.seconds,
        "warnings": "\n".join(header.warnings),
        "notes": "\n".join(header.notes),
        "settings": header.settings,
    }
    return xr.Dataset(arrays, coordinates, attributes)
