-- One row of JSON per product of a horizon: those with exceptions first, then those ordered today, then by sales.
-- It is [id, name, past sales, demand planned for, shelves, arrivals], where
--   a shelf is [center, on hand, closing stock, its 10th percentile, its 90th], the last three by period,
--   an arrival is [center, days from today, units, kind], of kind 0 open order, 1 ordered today, 2 later, 3 transfer,
--   and a center is its place among the centers' ids, from 0. Unless by_center, all are added up as center 0.
create temporary macro short(units) as coalesce(round(units, if(units < 10, 1, 0)), 0);

with centers as (
    select center_id, if($by_center, row_number() over (order by center_id) - 1, 0) as center
    from (select distinct center_id::varchar as center_id from position_stock)
),

periods as (
    select period, row_number() over (partition by is_planned order by period) as place, is_planned from position_periods
),

sizes as (
    select count(*) filter (is_planned) as planned, count(*) filter (not is_planned) as past from periods
),

closings as (
    select product_id, center, place, [sum(closing_stock), sum(closing_stock_p10), sum(closing_stock_p90)] as closing
    from plan_projection
    inner join periods using (period)
    inner join centers using (center_id)
    where run_id = $run_id
    group by product_id, center, place
),

projected as (
    select product_id, center, map(list(place), list(closing)) as closing from closings group by product_id, center
),

openings as (
    select product_id::varchar as product_id, center, sum(on_hand) as on_hand
    from position_stock
    inner join centers using (center_id)
    group by all
),

shelves as (
    select
        product_id,
        list(json_array(
            center,
            short(on_hand),
            [short(closing[t][1]) for t in range(1, planned + 1)],
            [short(closing[t][2]) for t in range(1, planned + 1)],
            [short(closing[t][3]) for t in range(1, planned + 1)]
        ) order by center) as shelves
    from projected
    inner join openings using (product_id, center)
    cross join sizes
    group by product_id
),

coming as (
    select product_id::varchar as product_id, center_id::varchar as center_id, day, units, 0 as kind, 0 as value
    from position_orders
    where counted
    union all
    select product_id, center_id, arrival_date - $as_of, units, if(order_date = $as_of, 1, 2), value
    from plan_orders
    where run_id = $run_id and units > 0
    union all
    select product_id, to_center_id, arrival_date - $as_of, units, 3, 0 from plan_transfers where run_id = $run_id
),

arrivals as (
    select
        product_id,
        list(json_array(center, day, short(units), kind) order by day, center, kind) as arrivals,
        sum(value) filter (kind = 1) as ordered
    from (
        select product_id, center, day, kind, sum(units) as units, sum(value) as value
        from coming
        inner join centers using (center_id)
        group by all
    )
    group by product_id
),

by_period as (
    select product_id::varchar as product_id, period::varchar::date as period, units from position_sales
    union all
    select product_id, period, sum(expected_demand + substituted_in) from plan_demand where run_id = $run_id group by all
),

demand as (
    select product_id, map(list(if(is_planned, place, -place)), list(units)) as units
    from by_period
    inner join periods using (period)
    group by product_id
),

at_stake as (
    select product_id, sum(value) as value from plan_exceptions where run_id = $run_id group by product_id
),

products as (
    select product_id, any_value(name) as name, sum(revenue) as revenue from kpi_products where run_id = $run_id group by product_id
)

select
    json_array(
        product_id,
        left(coalesce(products.name, ''), 80),
        [short(demand.units[-t]) for t in range(1, past + 1)],
        [short(demand.units[t]) for t in range(1, planned + 1)],
        coalesce(shelves.shelves, []),
        coalesce(arrivals.arrivals, [])
    ) as product,
    count(*) over () as out_of
from products
cross join sizes
left join demand using (product_id)
left join shelves using (product_id)
left join arrivals using (product_id)
left join at_stake using (product_id)
order by at_stake.value desc nulls last, arrivals.ordered desc nulls last, products.revenue desc, product_id asc
