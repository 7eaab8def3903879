-- One output table. Scenario and period come from the commits, so that a filter on them picks the publications first,
-- and the join on the folder name lets DuckDB skip the other files.
create or replace view {view} as
select commits.scenario, commits.period, {columns}
from (select publication, scenario, period from history.publications where kind = {kind} and {rows}) as commits
inner join read_parquet({files}, hive_partitioning = true, hive_types = {{'publication': 'bigint'}}) as data
    on commits.publication = data.publication
-- This adds no row. Without it DuckDB may run a user's join before the one above, and so read all of history.
union all
select * from read_parquet({empty}, hive_partitioning = false)
