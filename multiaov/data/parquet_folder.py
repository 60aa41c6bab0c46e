"""A folder of Parquet files as one Arrow dataset: its files, and the columns in their paths."""

import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from multiaov.errors import MultiaovError

# Hive writes its files with no ending, and pandas' manual puts the compression last.
_FILE_NAME = re.compile(r"[^.]*|.*\.(?:parquet|parq|pq)(?:\.(?:gz|gzip|snappy|zstd?|br|lz4))?")
_INTEGER = r"-?(?:0|[1-9][0-9]{0,14})"
# A capital E counts only after a fraction, as Spark writes it, since 1E5 may be a plate's well.
_NUMBER = re.compile(rf"{_INTEGER}(?:(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?|\.[0-9]+E-?[0-9]+)")
_NOT_FINITE = {"nan", "NaN", "inf", "-inf"}
_MISSING = "__HIVE_DEFAULT_PARTITION__"


def parquet_files(folder: Path) -> list[Path]:
    """List the Parquet files at any depth, but for the hidden ones that writers keep notes in."""
    found = []
    for path in sorted(folder.rglob("*")):
        relative = path.relative_to(folder)
        if not path.is_file() or any(part.startswith((".", "_")) for part in relative.parts):
            continue
        is_named = _FILE_NAME.fullmatch(path.name.lower())
        if not (is_named and path.suffix) and not _holds_parquet(path):
            continue
        if not is_named:
            raise MultiaovError(
                f"{relative.as_posix()!r} in {str(folder)!r} is a Parquet file by its contents, "
                "but not by its name. If it is part of the table, end its name in .parquet. If it "
                "is a copy, move it out of the folder."
            )
        found.append(path)
    return found


def _holds_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError as error:
        raise MultiaovError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from None


def open_folder(datasets: Any, folder: Path, paths: list[Path]) -> tuple[Any, dict[str, Exception]]:
    """Give the dataset, and the error of each column whose type differs between the files."""
    arrow, files = sys.modules["pyarrow"], [path.as_posix() for path in paths]
    schemas = [file.physical_schema for file in datasets.dataset(files).get_fragments()]
    stored, conflicts = _joint_schema(arrow, schemas)
    keys = defaultdict(set)
    for part in (part for path in paths for part in path.parent.relative_to(folder).parts):
        key, is_column, value = map(unquote, part.partition("="))
        if is_column and key not in stored.names:
            keys[key].add(value)
    missing = _missing_mark(list(keys.values()))
    named = arrow.schema({key: _key_type(values - {missing}) for key, values in keys.items()})
    dataset = datasets.dataset(
        files,
        arrow.unify_schemas([stored, named]),
        partitioning=datasets.HivePartitioning(named, null_fallback=missing),
        partition_base_dir=folder.as_posix(),
    )
    return dataset, conflicts


def _joint_schema(arrow: Any, schemas: list[Any]) -> tuple[Any, dict[str, Exception]]:
    """Join the files' columns. Left alone, Arrow takes the first file's for those of all."""
    kinds: dict[str, dict[Any, Any]] = defaultdict(dict)
    for field in (field for schema in schemas for field in schema):
        kinds[field.name].setdefault(field.type, field.with_nullable(True))
    fields, conflicts = [], dict[str, Exception]()
    for name, by_type in kinds.items():
        alone = [arrow.schema([field]) for field in by_type.values()]
        try:
            fields += arrow.unify_schemas(alone, promote_options="permissive")
        except arrow.ArrowException as error:
            fields += alone[0]
            conflicts[name] = error
    return arrow.schema(fields, schemas[0].metadata), conflicts


def _missing_mark(keys: list[set[str]]) -> str:
    """Take NULL for missing, as older DuckDB writes it, where it stands among numbers."""
    among_numbers = ("NULL" in each and _key_type(each - {"NULL"}) != "string" for each in keys)
    return "NULL" if any(among_numbers) and _MISSING not in set().union(*keys) else _MISSING


def _key_type(values: set[str]) -> str:
    """Type the values in subfolders' names. Arrow would merge 007 with 7, and take 0.5 for text."""
    finite = values - _NOT_FINITE
    if all(map(_NUMBER.fullmatch, finite)) and len({*map(float, finite)}) == len(finite):
        return "int64" if all(re.fullmatch(_INTEGER, value) for value in values) else "double"
    return "bool" if {value.lower() for value in values} <= {"true", "false"} else "string"
