-- One output table, in the publications that have the same columns of it. Scenario and period come from the commits,
-- so that a filter on them picks the publications first, and the join on the folder name lets DuckDB skip other files.
select commits.scenario, commits.period, {columns}
from (select publication, scenario, period from history.publications where kind = {kind} and {rows}) as commits
-- The first file has no rows, and gives the columns.
inner join read_parquet([{empty}, {files}], hive_partitioning = true, hive_types = {{'publication': 'bigint'}}) as data
    on commits.publication = data.publication
where {numbers}
