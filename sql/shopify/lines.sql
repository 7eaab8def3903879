-- One row per line of the fetched orders that count as demand. A refund does not undo demand, and a cancellation does.
-- `quantity` still holds the units that were edited out of an order. `current_quantity` lacks those, and refunded ones.
create table lines as
select
    orders.id as order_id,
    orders.name as order_name,
    orders.sold_at,
    items.variant_id,
    items.sku,
    items.name,
    if(orders.edited, items.current_quantity, items.quantity) as quantity,
    items.price
from changed as items
inner join changed as orders on items.parent = orders.id
where orders.counts and if(orders.edited, items.current_quantity, items.quantity) > 0
