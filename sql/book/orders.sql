-- One row per placed order. `due_date` is that of the first line that is still to come.
with received as (
    select order_id, number, total(units) as units from receipts group by order_id, number
),

counted as (
    select
        lines.*,
        coalesce(received.units, 0) as received_units,
        case when cancelled_date is null then max(round(placed_units - coalesce(received.units, 0), 6), 0) else 0 end as open_units
    from lines
    left join received using (order_id, number)
    where placed_units > 0
)

select
    orders.order_id,
    orders.order_date,
    orders.center_id,
    orders.reference,
    coalesce(json_extract(orders.supplier, '$.name'), orders.supplier_id, 'No supplier') as supplier_name,
    count(*) as lines,
    total(placed_units) as placed_units,
    total(received_units) as received_units,
    total(open_units) as open_units,
    total(placed_units * unit_cost) as value,
    total(open_units * unit_cost) as open_value,
    min(case when open_units > 0 then due_date end) as due_date
from orders
inner join counted using (order_id)
group by orders.order_id
