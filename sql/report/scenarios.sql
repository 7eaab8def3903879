-- One row per scenario with a plan for a period.
select
    summary.scenario,
    summary.model,
    summary.status,
    coalesce(live.profit_mean, summary.profit) as profit,
    live.profit_mean is not null as is_simulated,
    summary.purchase_cost,
    summary.dropship_share,
    status.out_of_date
from kpi_summary as summary
inner join plan_status as status using (run_id, period)
left join kpi_simulation as live using (run_id, period)
where summary.period = $period
order by summary.scenario <> 'base', summary.scenario
