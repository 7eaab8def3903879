"""How the tables look in Dagster's catalog."""

from collections.abc import Iterable, Mapping
from typing import Any

import dagster as dg

from fulfill_dagster.inputs.schema import NUMERIC, TABLES
from fulfill_dagster.warehouse.schema import KEYS, OUTPUTS, sql_type


def spec(name: str, description: str, group: str, deps: Iterable[str], kind: str, **more: Any) -> dg.AssetSpec:
    return dg.AssetSpec(name, description=description, group_name=group, deps=list(deps), kinds={kind}, **more)


def input_spec(name: str, deps: Iterable[str] = ()) -> dg.AssetSpec:
    table = TABLES[name]
    types = dict.fromkeys(NUMERIC, "double") | {"date": "date", "mark": "boolean"}
    columns = [dg.TableColumn(c.name, types.get(c.kind, "varchar"), c.meaning) for c in table.columns]
    return spec(name, table.meaning, "inputs", deps, "pandas", metadata=_schema(columns))


def output_spec(name: str, group: str, deps: Iterable[str], kind: str, **more: Any) -> dg.AssetSpec:
    output = OUTPUTS[name]
    columns = [dg.TableColumn(c, sql_type(t), meaning) for c, t, meaning in (*KEYS, *output.columns)]
    return spec(name, output.meaning, group, deps, kind, metadata=_schema(columns), **more)


def made(name: str, rows: int | None = None, **figures: Any) -> dg.MaterializeResult[None]:
    """Numbers among the figures are plotted over time. Those that are unknown are left out."""
    plain = {key: value.item() if hasattr(value, "item") else value for key, value in figures.items()}
    known = {key: value for key, value in plain.items() if value is not None and value == value}
    return dg.MaterializeResult(asset_key=name, metadata=known | ({} if rows is None else {"dagster/row_count": rows}))


def verdict(
    asset: str, check: str, problems: Iterable[object], *, blocking: bool = False, **metadata: Any
) -> dg.AssetCheckResult:
    lines = [str(problem) for problem in problems]
    return dg.AssetCheckResult(
        passed=not lines,
        asset_key=asset,
        check_name=check,
        severity=dg.AssetCheckSeverity.ERROR if blocking else dg.AssetCheckSeverity.WARN,
        description="\n".join(lines) or None,
        metadata={"problems": dg.MetadataValue.json(lines), **metadata},
    )


def _schema(columns: list[dg.TableColumn]) -> Mapping[str, Any]:
    return {"dagster/column_schema": dg.TableSchema(columns)}
