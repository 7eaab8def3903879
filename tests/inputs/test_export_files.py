"""How exports are stored: parquet's types, time zones, encodings and very long files."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from fulfill_dagster import InputError, load_inputs
from fulfill_dagster.inputs.sources import text_files
from tests.inputs.exported import loaded, refusal, save, settings
from tests.shop import day, forecast, products, rows, shop, weeks


def test_parquet_as_warehouses_write_it(tmp_path):
    tagged = products(product_id="7").assign(tags=[["gift", "blue"]], box=[{"length": 3, "width": 2}])
    save(shop(products=None, forecast=forecast(product="7"), **{"products.parquet": tagged}), tmp_path)
    counted = pa.table({"product_id": pa.array([Decimal(7)], pa.decimal128(38, 9)), "on_hand": [30]})
    parquet.write_table(counted, tmp_path / "inventory.snappy.parquet")
    assert load_inputs(tmp_path)["inventory"]["on_hand"].tolist() == [30]
    nested = shop(products=None, **{"products.parquet": products().assign(price=[[20]])})
    assert "column price: holds list" in refusal(nested)


@pytest.mark.parametrize("machine", ["Pacific/Auckland", "America/Los_Angeles"])
def test_a_moment_falls_on_the_same_day_on_any_machine(tmp_path, monkeypatch, machine):
    midnight = datetime(2027, 1, 4, tzinfo=UTC)
    sales = rows(period=[midnight - timedelta(days=n, minutes=30) for n in range(14)], product_id="A", units=1)
    demand = forecast([70, 70]).assign(period=[midnight, midnight + timedelta(days=7)])
    with duckdb.connect(tmp_path / "shop.duckdb") as database:
        for name, table in shop(forecast=demand, actuals=sales).items():
            database.from_df(table).create(name)
    connect = duckdb.connect

    def elsewhere(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute(f"set timezone = '{machine}'")
        return database

    monkeypatch.setattr(duckdb, "connect", elsewhere)
    for zone, units in (("UTC", [7, 7]), ("America/New_York", [7, 7]), ("Europe/Berlin", [6, 7, 1])):
        inputs = load_inputs(tmp_path / "shop.duckdb", settings(timezone=zone))
        assert (inputs.periods, inputs["actuals"]["units"].tolist()) == (weeks(2), units)


NAMES = {
    "cp1251": "Кружка большая синяя|Тарелка глубокая белая|Чайник заварочный стеклянный|Нож кухонный|Сковорода",
    "cp932": "大きな青いマグカップ|白い深皿|ガラスのティーポット|包丁|ふた付きフライパン",
    "gbk": "蓝色大号马克杯|白色深盘|玻璃茶壶|不锈钢菜刀|带盖平底锅",
    "cp949": "큰 파란색 머그컵|흰색 접시|유리 찻주전자|주방용 칼|뚜껑이 있는 프라이팬",
    "cp1252": "Crème brûlée|Coração|Größe ½|Þórður’s “mug” – 5 €|Jäätelö",  # noqa: RUF001
}


@pytest.mark.parametrize("encoding", NAMES)
def test_text_is_read_in_its_script_or_refused_and_never_garbled(encoding):
    def read(names, **values):
        ids = ["A", *map(str, range(1, len(names)))]
        export = products(product_id=ids, name=names).to_csv(index=False).encode(encoding)
        return set(loaded(shop(products=export), **values)["products"]["name"])

    names = NAMES[encoding].split("|")
    assert read(names) == set(names)
    for name in names:
        try:
            assert read([name]) == {name}
        except InputError as error:
            assert "set encoding" in str(error)
            assert read([name], encoding=encoding) == {name}


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_long_order_lines_are_read_in_pieces_to_the_same_sums(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(text_files, "BLOCK_BYTES", 300_000)
    random, count = np.random.default_rng(0), 300_000 if ending == "parquet" else 120_000
    order = np.arange(count) // 3
    moments = pd.Timestamp(day(-70)) + pd.to_timedelta(order * 70 * 86_400 // (count // 3), "s")
    first, void = np.arange(count) % 3 == 0, order % 11 == 0
    lines = rows(
        Name=np.char.add("#", order.astype(str)),
        Created=pd.Series(moments).where(first),
        Status=np.where(first, np.where(void, "voided", "paid"), ""),
        SKU=random.choice(["A", "B"], count),
        Qty=random.integers(1, 9, count),
        Note=np.where(order % 1000 == 0, 'Ring twice,\n"please"', ""),
    )
    mapping = settings(
        tables={"actuals": f"orders.{ending}"},
        columns={"actuals": {"period": "Created", "product_id": "SKU", "units": "Qty", "order_id": "Name"}},
        rows={"actuals": {"group": "Name", "repeat": ["Created", "Status"], "skip": {"Status": "voided"}}},
    )
    save({"products": products(product_id=["A", "B"]), f"orders.{ending}": lines}, tmp_path)
    week = (moments - pd.Timestamp(day(-70))).days // 7
    expected = lines[~void].groupby([week[~void], "SKU"])["Qty"].sum()
    assert load_inputs(tmp_path, mapping)["actuals"]["units"].tolist() == expected.tolist()
    if ending == "csv":
        save({"orders.csv": pd.concat([lines, lines])}, tmp_path)
        with pytest.raises(InputError, match="as if loaded twice"):
            load_inputs(tmp_path, mapping)
        save({"orders.csv": lines.assign(Qty=lines["Qty"].astype(str).mask(lines.index == 100_003, "two"))}, tmp_path)
        with pytest.raises(InputError, match=f"row {100_003 + 2 + 3 * 34}, column Qty: 'two'"):
            load_inputs(tmp_path, mapping)
