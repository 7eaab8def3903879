-- One row: the plan that holds a scenario's orders of today.
select runs.period, runs.run_id, runs.as_of, kpi_summary.status, coalesce(len(runs.warnings), 0) as warnings
from runs
inner join kpi_summary using (scenario, period, run_id)
where runs.scenario = ?
order by runs.period = runs.current_period desc, runs.published_at desc
limit 1
