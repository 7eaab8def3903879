-- One row per plan that `fulfill run` published. The parameter is the list of partition keys.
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
    runs.run_id
from kpi_summary as summary
inner join runs using (run_id)
where list_contains($1, summary.period::varchar || if(summary.scenario = 'base', '', '@' || summary.scenario))
order by summary.scenario, summary.period
