-- One row per order of a day, the latest first. Its value leaves out what is cancelled.
select
    orders.order_id,
    orders.action,
    orders.supplier_id,
    orders.center_id,
    total(received_units + open_units) as units,
    total((received_units + open_units) * unit_cost) as value
from orders
inner join order_lines using (order_id)
where orders.order_date = ?
group by orders.order_id
order by orders.action desc
