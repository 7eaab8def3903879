-- One row of counts for a plan, with the plan that it was compared with.
with changes as (
    select
        count(*) filter (change = 'added') as added,
        count(*) filter (change = 'removed') as removed,
        count(*) filter (change = 'quantity') as resized
    from plan_changes
    where run_id = $run_id and period = $period
),

shortfalls as (
    select count(*) as shortfalls, sum(space_needed) as space_needed from plan_shortfalls where run_id = $run_id and period = $period
),

previous as (
    select max(period) as previous_period, max(profit) as previous_profit, max(model) as previous_model
    from history.kpi_summary
    where run_id = (select compared_with_run_id from runs where run_id = $run_id and period = $period)
        and coalesce(period = (select compared_with_period from runs where run_id = $run_id and period = $period), true)
)

select
    changes.*,
    shortfalls.*,
    previous.*,
    (select count(*) from plan_stock where run_id = $run_id and period = $period and purchase > 0) as purchases,
    (select count(*) from kpi_regions where run_id = $run_id and period = $period and local_share is not null) as regions,
    (select count(*) from plan_exceptions where run_id = $run_id and kind = 'firm_order') as firm_breaches,
    (select out_of_date from plan_status where run_id = $run_id and period = $period) as out_of_date
from changes, shortfalls, previous
