-- One row per line that a run orders on the day that it planned from, the costliest first. The page takes what fits.
select
    product_id,
    left(coalesce(name, ''), 80) as name,
    center_id,
    coalesce(supplier_id, '') as supplier_id,
    round(on_hand, 2) as on_hand,
    round(on_order, 2) as on_order,
    -- An earlier version's plan has only that of all centers.
    round(if(count(center_days_of_cover) over () > 0, center_days_of_cover, days_of_cover)) as days_of_cover,
    round(units, 2) as units,
    round(value, 2) as value,
    arrival_date::varchar as arrival_date,
    left(coalesce(reason, ''), 600) as reason,
    if(firm, null, unusual.message) as doubt
from plan_orders
left join (
    select product_id, message from plan_exceptions where run_id = $run_id and kind = 'unusual_order'
) as unusual using (product_id)
where run_id = $run_id and order_date = $as_of
order by value desc, product_id asc, center_id asc
limit 50000
