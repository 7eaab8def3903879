-- One row for each of the ten lines of today's orders whose value differs most between two scenarios.
select
    product_id as product,
    max(name) as name,
    center_id as center,
    coalesce(sum(units) filter (scenario = $first), 0) as "units before",
    coalesce(sum(units) filter (scenario = $second), 0) as "units after",
    coalesce(sum(value) filter (scenario = $second), 0) - coalesce(sum(value) filter (scenario = $first), 0) as difference
from orders_today
where scenario in ($first, $second)
group by product_id, center_id
having "units before" <> "units after"
order by abs(difference) desc, product_id asc, center_id asc
limit 10
