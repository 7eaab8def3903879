-- One row per supplier with something to order today, costliest first.
select supplier_id, count(*) as lines, sum(value) as value
from orders_today
where scenario = ?
group by supplier_id
order by value desc, supplier_id
