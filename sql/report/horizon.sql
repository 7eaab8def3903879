-- One row per current plan of a scenario, from a period on.
select
    summary.period,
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
where summary.scenario = $scenario and summary.period >= $period
order by summary.period
limit 26
