-- One row per line that a scenario orders today, the costliest first.
select
    product_id as product,
    name,
    center_id as center,
    supplier_id as supplier,
    round(on_hand, 1) as "on hand",
    round(on_order, 1) as "on order",
    round(units, 2) as "order",
    arrival_date as arrives,
    value,
    if(firm, null, unusual.note) as note
from orders_today
left join (
    select run_id, product_id, 'unusual' as note from plan_exceptions where kind = 'unusual_order'
) as unusual using (run_id, product_id)
where scenario = $scenario
order by value desc, product_id asc, center_id asc
