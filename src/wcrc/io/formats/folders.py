"""Tables that are kept as folders: which Parquet files hold their rows.

The files of a versioned table also hold rows that were deleted or replaced, so only its log can
say what the table is.
"""

import hashlib
import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa

from wcrc.errors import DependencyError, InputError, WcrcError
from wcrc.io.formats.parquet import Part

_LOGS = {
    "Delta": "_delta_log",
    "Iceberg": "metadata/[v0-9]*.metadata.json*",
    "Hudi": ".hoodie",
    "Paimon": "manifest/manifest-list-*",
    "Spark streaming": "_spark_metadata",
}
# The features of Delta's protocol that are followed here, or that don't bear on the rows.
_DELTA_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "v2Checkpoint"}
_DELTA_FEATURES |= {"vacuumProtocolCheck", "typeWidening", "variantType", "variantType-preview"}
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_EXPORT = (
    "Export its current rows to a Parquet file, or read it with its own library and pass the frame."
)


def versioned_kind(folder: Path) -> str | None:
    """Return the kind of versioned table that `folder` is, such as ``"Delta"``, or None."""
    return next((kind for kind, log in _LOGS.items() if any(folder.glob(log))), None)


def list_parts(folder: Path) -> list[Part]:
    """Return the parts of the table in `folder`, in a fixed order; none if it has no Parquet."""
    if (kind := versioned_kind(folder)) == "Delta":
        return _delta_parts(folder.resolve())
    if kind:
        raise InputError(
            f"{folder} is a table of {kind}, whose log wcrc doesn't read. Its files may hold "
            f"deleted records too. {_EXPORT}"
        )
    parts = []
    for path in sorted(folder.rglob("*.parquet")):
        *levels, _ = names = path.relative_to(folder).parts
        if path.is_dir() or any(name[0] in "._" and "=" not in name for name in names):
            continue
        if not all("=" in level for level in levels):
            raise InputError(
                f"{folder} is a folder with Parquet files in subfolders that aren't partitions "
                "such as year=2020. Name one file, or the folder of one table."
            )
        pairs = [map(unquote, level.split("=", 1)) for level in levels]
        parts.append(Part(path, {name: "" if text == _NO_VALUE else text for name, text in pairs}))
    if parts:
        _refuse_piece_of_table(folder.resolve())
    return parts


def checksum(parts: list[Part]) -> str:
    """Return the SHA-256 of the parts' bytes, and of what their folders or log say of them."""
    digest = hashlib.sha256()
    for part in parts:
        with part.path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
        if part.constants or part.columns:
            digest.update(json.dumps([part.constants, part.columns], default=str).encode())
        if part.keep is not None:
            digest.update(part.keep.tobytes())
    return digest.hexdigest()


def _refuse_piece_of_table(folder: Path) -> None:
    for above in folder.parents:
        if kind := versioned_kind(above):
            raise InputError(
                f"{folder} lies within the {kind} table {above}, and its files may hold deleted "
                "records too. Name the table's own folder."
            )


def _delta_parts(folder: Path) -> list[Part]:
    try:
        import deltalake
    except ImportError as error:
        raise DependencyError(
            f"{folder} is a Delta table, and reading its log needs the package deltalake. Install "
            "wcrc with the extra `formats`, or export the table's rows to a Parquet file."
        ) from error
    try:
        return _active_parts(deltalake.DeltaTable(folder), folder)
    except WcrcError:
        raise
    except Exception as error:
        raise InputError(
            f"The log of the Delta table {folder} can't be read ({type(error).__name__}). {_EXPORT}"
        ) from error


def _active_parts(table: Any, folder: Path) -> list[Part]:
    if unknown := set(table.protocol().reader_features or ()) - _DELTA_FEATURES:
        raise InputError(
            f"The Delta table {folder} uses {min(unknown)}, which wcrc doesn't read. {_EXPORT}"
        )
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    columns = {
        field["name"]: field["name"]
        if mapping == "none"
        else field["metadata"]["delta.columnMapping.physicalName"]
        for field in json.loads(table.schema().to_json())["fields"]
    }
    actions = pa.table(table.get_add_actions())
    if not actions.num_rows:
        raise InputError(f"The Delta table {folder} is empty: it has no records. Leave it out.")
    paths = [_local_path(folder, path) for path in actions["path"].to_pylist()]
    keep = {}
    if "deletionVectors" in (table.protocol().reader_features or ()):
        vectors = pa.table(table.deletion_vectors())
        for path, vector in zip(vectors["filepath"], vectors["selection_vector"], strict=True):
            keep[_local_path(folder, path.as_py())] = np.array(vector.values, bool)
    partitioned = "partition" in actions.column_names
    values = actions["partition"].to_pylist() if partitioned else [{}] * len(paths)
    parts = [
        Part(
            path,
            {columns.get(k, k): v for k, v in (own or {}).items()},
            columns,
            keep.pop(path, None),
        )
        for path, own in zip(paths, values, strict=True)
    ]
    if keep:
        raise InputError(
            f"The Delta table {folder} deletes rows of a file that it lacks. {_EXPORT}"
        )
    return sorted(parts, key=lambda part: part.path)


def _local_path(folder: Path, uri: str) -> Path:
    from urllib.request import url2pathname

    address = urlsplit(uri)
    if address.scheme not in ("", "file") or address.netloc:
        raise InputError(
            f"The Delta table {folder} keeps rows at an address, and wcrc reads only local files. "
            + _EXPORT
        )
    path = (folder / url2pathname(address.path)).resolve()
    if not path.is_file():
        raise InputError(
            f"The Delta table {folder} lacks its file {path.name}. Copy it again, whole."
        )
    return path
