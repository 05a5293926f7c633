"""A result in the parts that R builds its object from: text, plain fields, frames and matrices."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd
from spelling import spell_for_r

import wcrc
from wcrc.results import plain

# R restates a model's coefficients by a QR decomposition of its design, if that is quick.
_DESIGN_ENTRIES = 5_000_000
_FROM_ZERO = ("row", "other_row", "duplicate_of", "dispute")
_RESIDUALS = ["frequency", "fitted", "pearson_residual", "deviance_residual", "scaled_residual"]


def describe(result, level, folder, call):
    """Return the reply for a result. Its matrices, and a new linkage, go to files in `folder`."""
    if result is None:
        return {}
    if isinstance(result, str):
        return {"text": spell_for_r(result)}
    if isinstance(result, pd.DataFrame | pd.Series):
        return {"frames": {"value": _encode(pd.DataFrame(result))}}
    if isinstance(result, wcrc.simulate.Registers):
        return {"frames": {name: _encode(frame) for name, frame in result.lists.items()}}

    fields, hidden, matrices = {"warnings": list(result.warnings)}, {}, {}
    if isinstance(result, wcrc.Estimate):
        fields = result.to_dict(level)
        frames, hidden, matrices = _of_estimate(result)
    elif isinstance(result, wcrc.CaptureTable):
        fields["weights"] = result.weights
        frames = {"cells": result.to_frame()}
    elif isinstance(result, wcrc.Lists):
        sizes = {"list": list(result), "records": [len(frame) for frame in result.values()]}
        frames = {"lists": pd.DataFrame(sizes)}
    else:
        names = ("pairs", "disputes", "agreement")
        if call == "compare_linkages":
            fields = {key: value for key, value in result.to_dict().items() if key not in names}
        else:
            names = ("records", "duplicates")
        found = {name: getattr(result, name, None) for name in names}
        frames = {name: _from_one(own) for name, own in found.items() if own is not None}
        if isinstance(result, wcrc.Linkage) and call != "load":
            result.save(folder / "linkage")

    fields["warnings"] = list(map(spell_for_r, fields["warnings"]))
    has_main = not isinstance(result, wcrc.Estimate) or "coefficients" in frames
    return {
        "text": spell_for_r(repr(result)),
        "fields": plain({name: value for name, value in fields.items() if name not in frames}),
        **(_of_model(result, len(hidden["cells"])) if hidden else {}),
        "shown": list(frames),
        "main": next(iter(frames)) if has_main else None,
        "frames": {name: _encode(frame) for name, frame in (frames | hidden).items()},
        "matrices": {name: _store(values, folder, name) for name, values in matrices.items()},
    }


def _of_estimate(fit):
    frames, hidden, matrices = {}, {}, {}
    # An estimate that was loaded from a file has the methods, and may lack the tables.
    if hasattr(fit, "vcov"):
        with suppress(wcrc.WcrcError):
            table, matrices["vcov"] = pd.DataFrame(fit.coefficients()), fit.vcov()
            frames["coefficients"] = table.rename({"Intercept": "(Intercept)"}).rename_axis("term")
    for name in ("models", "strata", "graphs", "blocks", "keys", "diagnostics"):
        if isinstance(frame := getattr(fit, name, None), pd.DataFrame):
            frames[name] = frame.rename_axis("parameter") if name == "diagnostics" else frame
    if "coefficients" in frames and hasattr(fit, "residuals") and hasattr(fit, "design_matrix"):
        cells = fit.residuals()
        hidden["cells"] = cells[[*fit.table.lists, *fit.table.covariates]]
        hidden["residuals"] = cells[_RESIDUALS]
        if len(cells) * len(frames["coefficients"]) <= _DESIGN_ENTRIES:
            matrices["design"] = fit.design_matrix
    return frames, hidden, matrices


def _of_model(fit, cells):
    # An incomplete table has fewer degrees of freedom than cells.
    incomplete = fit.table.incomplete or cells > fit.table.frequency.size
    rank = fit.params.count() if incomplete else cells - fit.df_resid
    return {"lists": list(fit.table.lists), "rank": int(rank)}


def _from_one(frame):
    """R counts from 1."""
    frame = _with_index(frame)
    return frame.assign(**{name: frame[name] + 1 for name in _FROM_ZERO if name in frame})


def _with_index(frame):
    unnamed = not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index)
    return frame.reset_index(drop=unnamed, allow_duplicates=True)


def _encode(frame):
    return [_encode_column(str(name), values) for name, values in _with_index(frame).items()]


def _encode_column(name, values):
    kind = {"b": "logical", "i": "integer", "u": "integer", "f": "double"}.get(values.dtype.kind)
    if kind == "integer" and (values.abs() >= 2**31).any():
        kind = "double"
    if kind:
        spelled = {math.inf: "Inf", -math.inf: "-Inf"}
        cells = values.astype(object).where(values.notna(), None).tolist()
        return {"name": name, "type": kind, "values": [spelled.get(cell, cell) for cell in cells]}
    coded = values.astype("category").cat
    return {
        "name": name,
        "type": "factor" if values.dtype == "category" else "character",
        "values": [code + 1 or None for code in coded.codes.tolist()],
        # The prefix keeps jsonlite from reading a level such as "NA" as missing.
        "levels": [f"_{level}" for level in coded.categories],
    }


def _store(values, folder, name):
    matrix = np.asarray(values, float)
    matrix.tofile(folder / name)
    return {"file": name, "shape": matrix.shape}
