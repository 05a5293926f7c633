"""Files of statistical packages (SPSS, Stata, SAS and R), with their labels and missing codes."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import DependencyError, InputError, suggest
from wcrc.io.formats.grid import Grid
from wcrc.io.formats.typed import cell_text, read_typed
from wcrc.io.values import arrays
from wcrc.io.values.text import PADDING, find_name

_READSTAT = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_R = (".rds", ".rda", ".rdata")
SUFFIXES = (*_READSTAT, *_R)


def read_labelled(path: Path, label: str, encoding: str | None, sheet: str | None) -> Grid:
    """Return the table in `path`, with labels for codes and the declared missing codes missing."""
    suffix = path.suffix.lower()
    if suffix in _R:
        return _read_r(path, label, encoding, sheet)
    readstat = _require("pyreadstat", label)
    options = {"encoding": encoding} if encoding and suffix != ".por" else {}
    frame, meta = getattr(readstat, _READSTAT[suffix])(str(path), **options)
    labels = meta.variable_value_labels
    if suffix == ".sas7bdat":  # SAS keeps its labels in a catalogue beside the data
        beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        if catalogue := next((file for file in beside if file.is_file()), None):
            formats = readstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
            labels = {name: formats.get(key, {}) for name, key in meta.variable_to_label.items()}
    # Stata stores 1.88 in single precision by default, and as a double that is 1.8799999952.
    singles = [name for name, kind in meta.readstat_variable_types.items() if kind == "float"]
    grid = read_typed(
        frame.astype({n: "float32" for n in singles if frame[n].dtype == float}), label
    )
    columns = [
        arrays.rewrite(column, partial(arrays.translate, table=_as_text(labels[name])))
        if labels.get(name)
        else column
        for name, column in zip(grid.names, grid.columns, strict=True)
    ]
    codes = {n: c for n, c in zip(grid.names, grid.columns, strict=True) if labels.get(n)}
    return replace(grid, columns=columns, unlabelled=codes)


def _require(package: str, label: str) -> Any:
    try:
        return import_module(package)
    except ImportError as error:
        raise DependencyError(
            f"Reading {label} needs the package {package}. Install it with "
            "`pip install 'wcrc[formats]'`, or save the table as CSV."
        ) from error


def _as_text(labels: Mapping[Any, str]) -> dict[str, str]:
    named = {cell_text(code).strip(): str(name).strip(PADDING) for code, name in labels.items()}
    return {code: name for code, name in named.items() if name}


def _read_r(path: Path, label: str, encoding: str | None, sheet: str | None) -> Grid:
    rdata = _require("rdata", label)
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": _r_date,
        "POSIXct": _r_time,
        "integer64": _r_integer64,
        "haven_labelled": _r_labelled,
    }
    with warnings.catch_warnings():
        # It reports each class, such as tbl_df, that it passes over.
        warnings.simplefilter("ignore")
        content = rdata.read_rda(
            path, constructor_dict=classes, default_encoding=encoding or "utf8"
        )
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    if not frames:
        raise InputError(f"{label} holds no data frame. Save as.data.frame(x) with saveRDS.")
    name = next(iter(frames)) if len(frames) == 1 else find_name(sheet, frames)
    if name is None:
        raise InputError(
            f"{label} holds several data frames. Name one with sheet= (--sheet). "
            + suggest(sheet, frames)
        )
    return read_typed(frames[name], label)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _r_date(values: Any, _: Mapping[str, Any]) -> np.ndarray:
    return np.floor(_floats(values)).astype("timedelta64[D]") + np.datetime64("1970-01-01", "s")


def _r_time(values: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(attributes.get("tzone", [""]))[0]) or "UTC"
    moments = pd.to_datetime(_floats(values), unit="s", utc=True)
    return moments.tz_convert(zone).tz_localize(None).to_numpy()


def _r_integer64(values: Any, _: Mapping[str, Any]) -> Any:
    """bit64 stores each integer in the bits of a double."""
    whole = np.ascontiguousarray(np.ma.getdata(values), float).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """haven keeps the labels and missing codes of SPSS and Stata as attributes."""
    codes = pd.Series(np.ma.asarray(values).tolist(), dtype=object)
    missing = codes.isin(np.ravel(attributes.get("na_values", [])).tolist())
    if "na_range" in attributes:
        missing |= codes.astype(float).between(*attributes["na_range"])
    labels = attributes.get("labels", ())
    names = {}
    if hasattr(labels, "coords"):  # rdata gives a named vector as an xarray
        names = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values, strict=True))
    return pd.array([cell_text(names.get(code, code)) for code in codes.mask(missing)], "string")
