"""The one way in for every file and frame."""

from typing import Any

import pandas as pd


def read_frame(source: Any) -> pd.DataFrame:
    """Return `source` as a frame of Arrow-backed text, with missing values as NA."""
    if not isinstance(source, pd.DataFrame):
        source = pd.read_csv(source, dtype=str, keep_default_na=False, na_values=[""])
    text = source.convert_dtypes().astype("string[pyarrow]").reset_index(drop=True)
    return text.rename(columns=str).replace("", pd.NA)
