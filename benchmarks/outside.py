"""The outside data, in the folder that ``WCRC_DATA`` names. docs/data.md says where to get it."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = Path(os.environ.get("WCRC_DATA") or ROOT.parent / "shared").expanduser().absolute()


def path(*parts):
    """Return the path of a file under the folder, or stop and say how to get it."""
    file = FOLDER.joinpath(*parts)
    if not file.exists():
        sys.exit(f"There is no {file}. Set WCRC_DATA to the outside data: see docs/data.md.")
    return file


def files(folder, *names):
    """Return the paths of a data set's CSV files by name, as in ``files("essnet", "cis")``."""
    return {name: path("data", folder, f"{name}.csv") for name in names}
