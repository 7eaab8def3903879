-- One output table. The join on the folder name lets DuckDB skip the files of other publications unopened.
create or replace view {view} as
select {columns}
from (select publication from history.publications where {rows}) as commits
inner join read_parquet({files}, hive_partitioning = true, hive_types = {{'publication': 'bigint'}}) as data
    on commits.publication = data.publication
