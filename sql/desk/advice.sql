-- One row per line of the order book that was not cancelled, for holding the advice against what was placed.
select order_id, order_date, product_id, advised_units, placed_units, unit_cost, promised_date, covered_until, demand_share
from lines
inner join orders using (order_id)
where cancelled_date is null
