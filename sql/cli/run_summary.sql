-- One row per plan that `fulfill run` published. The parameter is the list of its runs' partition keys.
select
    summary.period,
    summary.scenario,
    summary.model,
    summary.status,
    summary.profit,
    summary.gap,
    summary.purchase_units as "units to buy",
    summary.local_share as "local",
    summary.neighbor_share as neighbor,
    summary.dropship_share as "drop-ship",
    runs.warnings,
    runs.run_id,
    runs.as_of,
    coalesce(runs.period = runs.current_period, false) as is_current
from kpi_summary as summary
inner join runs using (run_id, period)
where runs.run_id in (
    select run_id from runs where list_contains($1, period::varchar || if(scenario = 'base', '', '@' || scenario))
)
order by summary.scenario, summary.period
