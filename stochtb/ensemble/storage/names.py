"""Names and units that NetCDF cannot hold, or that its readers would take for something else.

A file has plain stand-ins for them, and the real ones in attributes.
"""

import hashlib
import json
import re
import unicodedata

import xarray as xr

_NAMES, _UNITS = "stochtb_names", "stochtb_units"
_VALID = re.compile(r"[^\W_][^/\x00-\x1f\x7f]*(?<!\s)")
_LONGEST = 200  # bytes
_DURATIONS = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s")


def stored_name(name: str, spaces: bool = True) -> str:
    fits = len(name.encode(errors="replace")) <= _LONGEST and unicodedata.is_normalized("NFC", name)
    if fits and _VALID.fullmatch(name) and (spaces or name.split() == [name]):
        return name
    plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:60] or "x"
    return f"{plain}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def storable(data: xr.Dataset) -> xr.Dataset:
    # A variable lists its coordinates with spaces between them.
    listed = set(data.coords) - set(data.dims)
    own = (name for name in (*data.variables, *data.dims) if isinstance(name, str))
    names = {name: x for name in own if (x := stored_name(name, name not in listed)) != name}
    data = data.rename(names).copy()
    if names:
        data.attrs[_NAMES] = json.dumps({stored: name for name, stored in names.items()})
    for variable in data.variables.values():
        units = variable.attrs.get("units")
        if isinstance(units, str) and "calendar" not in variable.attrs:
            # xarray would read the values as dates or durations.
            plain = units[:-1] if _DURATIONS.fullmatch(units) else units.replace("since", "from")
            if plain != units:
                variable.attrs = variable.attrs | {"units": plain, _UNITS: units}
    return data


def restored(data: xr.Dataset) -> xr.Dataset:
    names = json.loads(data.attrs.pop(_NAMES, "{}"))
    for variable in data.variables.values():
        if _UNITS in variable.attrs:
            variable.attrs["units"] = variable.attrs.pop(_UNITS)
    # Another program may have saved a selection.
    return data.rename({k: x for k, x in names.items() if k in data.variables or k in data.dims})
