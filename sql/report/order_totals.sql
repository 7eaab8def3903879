-- One row: the sums of what a run orders on the day that it planned from.
select
    count(*) as lines,
    count(distinct supplier_id) as suppliers,
    coalesce(sum(units), 0) as units,
    coalesce(sum(value), 0) as value
from plan_orders
where run_id = $run_id and order_date = $as_of
