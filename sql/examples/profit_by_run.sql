-- How did each period's plan move from night to night? One row per published plan.
select
    runs.period,
    runs.published_at,
    summary.status,
    summary.profit,
    summary.profit - lag(summary.profit) over (partition by runs.period order by runs.published_at) as profit_change
from history.runs as runs
inner join history.kpi_summary as summary using (run_id, period)
where runs.scenario = 'base'
order by runs.period, runs.published_at
