import shutil

import pytest

from fulfill_dagster import InputError, load_inputs
from fulfill_dagster.inputs.sources.remote.bucket import Bucket
from fulfill_dagster.inputs.sources.remote.faults import UnreachableError
from tests.platform.places import assert_same_plan, column, plan_of, shop, write_delta, write_iceberg
from tests.servers import free_port
from tests.support import settings, tiny, write_database, write_tables

each_format = pytest.mark.parametrize("write", [write_delta, write_iceberg], ids=["delta", "iceberg"])


def without_forecast(tables, folder):
    """Writes the other tables, and gives an older forecast and the current one."""
    forecast = tables.pop("forecast")
    write_tables(tables, folder)
    return [forecast.assign(mean=forecast["mean"] * 3), forecast]


@each_format
def test_overwritten_rows_are_not_read(tmp_path, write, plan_of_files):
    write(tmp_path / "in/forecast", without_forecast(shop(), tmp_path / "in"))
    assert len(list(tmp_path.glob("in/forecast/**/*.parquet"))) == 2
    assert_same_plan(plan_of(shutil.move(tmp_path / "in", tmp_path / "moved to 100%")), plan_of_files)


@each_format
def test_overwritten_rows_are_not_read_from_a_bucket(tmp_path, bucket, write, plan_of_files):
    write(f"{bucket.url}/forecast", without_forecast(shop(), tmp_path / "in"), bucket)
    assert_same_plan(plan_of(bucket.upload(tmp_path / "in")), plan_of_files)


def test_an_iceberg_tables_data_folder_is_refused(tmp_path, bucket):
    write_iceberg(tmp_path / "in/lake/demand", without_forecast(tiny(), tmp_path / "in"))
    first = min(tmp_path.glob("in/lake/demand/metadata/00001-*.json")).relative_to(tmp_path / "in")
    for source in (tmp_path / "in", bucket.upload(tmp_path / "in")):
        with pytest.raises(InputError, match="may hold replaced rows"):
            load_inputs(source, settings(tables={"forecast": "lake/demand/data"}))
        assert column(source, "forecast", "mean", tables={"forecast": "lake/demand"}) == [100]
        assert column(source, "forecast", "mean", tables={"forecast": str(first)}) == [300]


def test_two_iceberg_versions_of_one_number_are_not_chosen_between(tmp_path):
    write_iceberg(tmp_path / "in/forecast", without_forecast(tiny(), tmp_path / "in"))
    *_, older, newest = sorted(tmp_path.glob("in/forecast/metadata/*.json"))
    shutil.copy(older, newest.with_name(f"{newest.name[:6]}lost-commit.metadata.json"))
    with pytest.raises(InputError, match="name the right file in tables"):
        load_inputs(tmp_path / "in")


@each_format
def test_a_lost_data_file_is_an_error(tmp_path, write):
    write(tmp_path / "in/forecast", without_forecast(tiny(), tmp_path / "in")[1:])
    next(tmp_path.glob("in/forecast/**/*.parquet")).unlink()
    with pytest.raises(InputError, match=r"forecast: cannot read its (Delta|Iceberg) table"):
        load_inputs(tmp_path / "in")


def test_a_bucket_gives_the_plan_of_the_files(tmp_path, bucket, plan_of_files):
    tables, folder = shop(), tmp_path / "in"
    write_database(tables, write_tables({}, folder) / "shop.duckdb")
    write_tables({"products": tables.pop("products")}, folder, "parquet")
    tables.pop("forecast").to_parquet(folder / "forecast", partition_cols=["product_id"], index=False)
    bucket.upload(write_tables(tables, folder))
    assert_same_plan(plan_of(bucket.url), plan_of_files)
    assert_same_plan(plan_of(f"{bucket.url}/shop.duckdb"), plan_of_files)


def test_objects_that_are_replaced_meanwhile_are_read_again(tmp_path, bucket, monkeypatch):
    bucket.upload(write_tables(tiny(), tmp_path / "in"))
    download, newer = Bucket.download, [write_tables(tiny(200, price=20), tmp_path / "newer")]

    def then_write(*arguments):
        file = download(*arguments)
        if newer:
            bucket.upload(newer.pop())
        return file

    monkeypatch.setattr(Bucket, "download", then_write)
    inputs = load_inputs(bucket.url)
    assert (inputs["products"]["price"].item(), inputs["forecast"]["mean"].item()) == (20, 200)


def test_a_wrong_place_is_told_from_a_server_that_is_down(bucket, monkeypatch):
    with pytest.raises(InputError, match=f"inputs not found: {bucket.url}"):
        load_inputs(bucket.url)
    with pytest.raises(InputError, match="NoSuchBucket"):
        load_inputs("s3://no-such-shop/in")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with pytest.raises(UnreachableError, match=f"cannot reach {bucket.url}"):
        load_inputs(bucket.url)
