"""readers.py READER PATH...: prints, as JSON, each table's rows as that reader gives them, or its error."""

import json
import pathlib
import sys

import pyarrow


def delta_rs(path):
    from deltalake import DeltaTable, QueryBuilder

    return pyarrow.table(QueryBuilder().register("t", DeltaTable(path)).execute("select * from t").read_all())


def pandas(path):
    from deltalake import DeltaTable

    return pyarrow.Table.from_pandas(DeltaTable(path).to_pandas())


def polars(path):
    import polars

    return polars.read_delta(path).to_arrow()


def duckdb(path):
    import duckdb
    import duckdb_extension_delta

    extension = next(pathlib.Path(duckdb_extension_delta.__path__[0]).rglob("delta.duckdb_extension"))
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.load_extension(str(extension))
    return connection.execute("select * from delta_scan(?)", [path]).to_arrow_table()


def daft(path):
    import daft

    return daft.read_deltalake(path).to_arrow()


def chdb(path):
    import chdb

    return chdb.query(f"select * from deltaLakeLocal('{path}')", "ArrowTable")


READERS = {"delta-rs": delta_rs, "pandas": pandas, "Polars": polars, "DuckDB": duckdb, "Daft": daft, "chdb": chdb}


def numbers(column):
    if pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us", column.type.tz)).cast(pyarrow.int64())
    return column.to_pylist()


def answer(read, path):
    try:
        table = read(path)
    except BaseException as error:  # A panic in Rust is no Exception.
        return {"error": f"{type(error).__name__}: {error}"}
    columns = {name: numbers(table[name]) for name in table.column_names if not name.startswith("_cdc_")}
    return {"rows": [dict(zip(columns, row)) for row in zip(*columns.values())]}


print(json.dumps([answer(READERS[sys.argv[1]], path) for path in sys.argv[2:]]))
