"""Answer one request of the R package: read request.json in a folder, and write reply.json."""

import inspect
import json
import math
import sys
import warnings
from pathlib import Path


def decode(value):
    """Turn the R package's JSON into values, and carry out the calls in it."""
    import pandas as pd

    import wcrc

    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "frame" in value:
        columns = [decode_column(column) for column in value["frame"]]
        return pd.concat(columns, axis=1) if columns else pd.DataFrame()
    items = list(zip(value["names"], map(decode, value["values"]), strict=True))
    if value["call"] is None:
        # In c(surname = "name", "sex"), sex is a column with no comparator given.
        return dict((name, item) if name else (item, None) for name, item in items)
    function = getattr(wcrc, value["call"])
    args = [item for name, item in items if not name]
    keywords = {name: item for name, item in items if name}
    try:
        inspect.signature(function).bind(*args, **keywords)
    except TypeError as error:
        raise wcrc.WcrcError(f"{value['call']}: {error}. Check the arguments.") from None
    return function(*args, **keywords)


def decode_column(column):
    import pandas as pd

    dtype = "string" if column["levels"] is None else pd.CategoricalDtype(column["levels"])
    return pd.Series(column["values"], dtype=dtype, name=column["name"])


def encode_column(name, values):
    import pandas as pd

    kind = {"b": "logical", "i": "integer", "u": "integer", "f": "double"}.get(values.dtype.kind)
    if kind:
        cells = [None if pd.isna(cell) else cell for cell in values.tolist()]
        spelled = {math.inf: "Inf", -math.inf: "-Inf"}
        return {"name": name, "type": kind, "values": [spelled.get(cell, cell) for cell in cells]}
    coded = values.astype("category").cat
    return {
        "name": name,
        "type": "factor" if values.dtype == "category" else "character",
        "values": [code + 1 or None for code in coded.codes.tolist()],
        # The prefix keeps jsonlite from reading a level such as "NA" as missing.
        "levels": [f"_{level}" for level in coded.categories],
    }


def describe(result, level):
    """Return a result's plain fields, and its frames with the main one first."""
    import pandas as pd

    import wcrc

    if isinstance(result, wcrc.Estimate):
        terms = ["(Intercept)" if term == "Intercept" else term for term in result.params.index]
        frames = {"coefficients": pd.DataFrame({"term": terms, "estimate": result.params.array})}
        if getattr(result, "models", None) is not None:
            frames["models"] = result.models
        return result.to_dict(level), frames
    fields = {"warnings": list(result.warnings)}
    if isinstance(result, wcrc.CaptureTable):
        return fields | {"weights": result.weights}, {"cells": result.to_frame()}
    # R counts rows from 1.
    return fields, {"records": result.records.assign(row=result.records["row"] + 1)}


def answer(folder):
    try:
        import wcrc
    except ImportError:
        return {
            "error": f"{sys.executable} lacks the package wcrc. Install it with pip, or choose "
            'another Python with options(wcrc.python = "path/to/python").'
        }
    request = json.loads((folder / "request.json").read_text(encoding="utf-8"))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", wcrc.WcrcWarning)
            result = decode(request["recipe"])
        if isinstance(result, wcrc.Linkage):
            result.save(folder / "linkage")
        if request["write"]:
            result.write(request["write"])
        fields, frames = describe(result, request["level"])
    except wcrc.WcrcError as error:
        return {"error": str(error)}
    return {
        "text": repr(result),
        "issued": list(dict.fromkeys(str(warning.message) for warning in caught)),
        "fields": fields,
        "frames": {
            title: [encode_column(str(name), values) for name, values in frame.items()]
            for title, frame in frames.items()
        },
    }


if __name__ == "__main__":
    home = Path(sys.argv[1])
    reply = json.dumps(answer(home))
    (home / "reply.json").write_text(reply, encoding="utf-8")
