-- One row for each of the largest changes to today's orders, with the change in their cost in all.
select
    product_id,
    left(name, 80) as name,
    center_id,
    units_before,
    units,
    value_before,
    value,
    left(cause, 400) as cause,
    count(*) over () as out_of,
    sum(value - value_before) over () as difference
from order_changes
where run_id = $run_id
order by abs(value - value_before) desc, product_id asc, center_id asc
limit 50
