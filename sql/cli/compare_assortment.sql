-- One row per center: how two scenarios' assortments differ.
with shelves as (
    select center_id, product_id, bool_or(scenario = $first) as in_first, bool_or(scenario = $second) as in_second
    from plan_stock
    where scenario in ($first, $second) and list_contains($periods, period)
    group by center_id, product_id
)

select
    center_id as center,
    count(*) filter (in_first) as "before",
    count(*) filter (in_second) as "after",
    count(*) filter (in_second and not in_first) as added,
    count(*) filter (in_first and not in_second) as removed
from shelves
group by center_id
order by center_id
