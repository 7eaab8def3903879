-- One row of JSON per product of a horizon, for at most `most` of them: those with exceptions first, then those ordered
-- today, then by sales. Days count from today. It is [id, name, demand, stock, entered], where
--   demand is [sold by past period, corrections, forecast by coming period, from substitutes by published period],
--     and a correction is [past period from 0, units taken instead or null if left out, causes],
--   stock is [selling days, day on which all centers together run out, stock points, arrivals],
--     a stock point is [center, on hand, share of demand, day on which it runs out, day after those that its line covers],
--     and an arrival is [center, day, units, kind], of kind 0 open order, 1 ordered today, 2 later order,
--     3 transfer that ships today, 4 later transfer. What a transfer takes away is an arrival of negative units.
--   entered is [category, own events, what events add by coming period, what adjustments add likewise],
--     and an event is [name, first day, last day, region]. The category is there only if it has events.
-- A center is its place among the centers' ids, from 0. Unless by_center, all are added up as center 0.
create temporary macro short(units) as coalesce(round(units::double, if(abs(units) < 10, 1, 0)), 0);
-- Finer, for figures that are added up over many days.
create temporary macro fine(units) as coalesce(round(units::double, if(units < 10, 3, if(units < 100, 2, 1))), 0);

with at_stake as (
    select product_id, sum(value) as value from plan_exceptions where run_id = $run_id group by product_id
),

ordered as (
    select product_id, sum(value) as value from plan_orders where run_id = $run_id and order_date = $as_of group by product_id
),

catalog as (
    select product_id, any_value(name) as name, any_value(category) as category, sum(revenue) as revenue
    from kpi_products
    where run_id = $run_id
    group by product_id
),

products as materialized (
    select
        product_id,
        catalog.name,
        catalog.category,
        count(*) over () as out_of,
        row_number() over (
            order by at_stake.value desc nulls last, ordered.value desc nulls last, catalog.revenue desc, product_id asc
        ) as urgency
    from catalog
    left join at_stake using (product_id)
    left join ordered using (product_id)
    qualify urgency <= $most
),

centers as (
    select center_id, if($by_center, row_number() over (order by center_id) - 1, 0) as center
    from (select distinct center_id::varchar as center_id from position_stock)
),

periods as (
    select period, row_number() over (partition by is_planned order by period) as place, is_planned from position_periods
),

sizes as (
    select count(*) filter (not is_planned) as past from periods
),

coming as (
    select product_id::varchar as product_id, center_id::varchar as center_id, day, units, 0 as kind
    from position_orders
    where counted
    union all
    select product_id, center_id, arrival_date - $as_of, units, if(order_date = $as_of, 1, 2)
    from plan_orders
    where run_id = $run_id and units > 0
    union all
    select product_id, to_center_id, arrival_date - $as_of, units, if(ship_date = $as_of, 3, 4)
    from plan_transfers
    where run_id = $run_id and $by_center
    union all
    select product_id, from_center_id, ship_date - $as_of, -units, if(ship_date = $as_of, 3, 4)
    from plan_transfers
    where run_id = $run_id and $by_center
),

arrivals as (
    select product_id, list(json_array(center, day, short(units), kind) order by day, center, kind) as arrivals
    from (
        select product_id, center, day, kind, sum(units) as units
        from coming
        semi join products using (product_id)
        inner join centers using (center_id)
        group by all
    )
    group by product_id
),

stock_points as (
    select
        product_id::varchar as product_id,
        center,
        sum(on_hand) as on_hand,
        if($by_center, coalesce(max(share), 1), 1) as share,
        max(if($by_center, runs_out, all_run_out))::integer as runs_out,
        max(covered_until)::integer as covered_until,
        max(all_run_out)::integer as all_run_out,
        max(selling_days)::integer as selling_days
    from position_stock
    semi join products using (product_id)
    inner join centers using (center_id)
    group by all
),

stock as (
    select
        product_id,
        max(selling_days) as selling_days,
        max(all_run_out) as all_run_out,
        list(json_array(center, fine(on_hand), round(share, 5), runs_out, covered_until) order by center)
            filter (on_hand > 0 or share > 0 or covered_until is not null) as points
    from stock_points
    group by product_id
),

sold as materialized (
    select product_id::varchar as product_id, place, units
    from position_sales
    semi join products using (product_id)
    inner join periods on position_sales.period::varchar::date = periods.period
),

sales as (
    select product_id, map(list(place), list(units)) as units from sold group by product_id
),

corrected as (
    select
        product_id,
        place,
        sum(taken_as - demand_history.sold) as change,
        list_sort(list(distinct cause)) as causes
    from demand_history
    inner join periods on demand_history.past_period = periods.period and not periods.is_planned
    where run_id = $run_id
    group by all
),

corrections as (
    select
        product_id,
        list(json_array(place - 1, if(change is null, null, short(coalesce(sold.units, 0) + change)), causes) order by place) as corrections
    from corrected
    semi join products using (product_id)
    left join sold using (product_id, place)
    group by product_id
),

forecast as (
    select product_id::varchar as product_id, map(list(place), list(units)) as units, max(place) as periods
    from position_forecast
    semi join products using (product_id)
    inner join periods on position_forecast.period::varchar::date = periods.period
    group by all
),

entered as (
    select
        product_id::varchar as product_id,
        map(list(place), list(events)) as events,
        map(list(place), list(adjustments)) as adjustments,
        max(place) filter (events <> 0) as event_periods,
        max(place) filter (adjustments <> 0) as adjusted_periods
    from position_forecast
    semi join products using (product_id)
    inner join periods on position_forecast.period::varchar::date = periods.period
    where events <> 0 or adjustments <> 0
    group by all
),

own_events as (
    select product_id, list(json_array(name, first_day, last_day, region_id) order by first_day, name) as events
    from chart_events
    semi join products using (product_id)
    group by product_id
),

categories_with_events as (
    select distinct category, category as with_events from chart_events where product_id is null
),

substituted as (
    select product_id, map(list(place), list(units)) as units, max(place) as periods
    from (
        select product_id, period, sum(substituted_in) as units
        from plan_demand
        where run_id = $run_id and substituted_in > 0
        group by all
    )
    inner join periods using (period)
    group by product_id
)

select
    json_array(
        product_id,
        left(coalesce(products.name, ''), 80),
        json_array(
            [short(sales.units[t]) for t in range(1, past + 1)],
            coalesce(corrections.corrections, []),
            [fine(forecast.units[t]) for t in range(1, coalesce(forecast.periods, 1) + 1)],
            [short(substituted.units[t]) for t in range(1, coalesce(substituted.periods, 0) + 1)]
        ),
        json_array(stock.selling_days, stock.all_run_out, coalesce(stock.points, []), coalesce(arrivals.arrivals, [])),
        json_array(
            categories_with_events.with_events,
            coalesce(own_events.events, []),
            [short(entered.events[t]) for t in range(1, coalesce(entered.event_periods, 0) + 1)],
            [short(entered.adjustments[t]) for t in range(1, coalesce(entered.adjusted_periods, 0) + 1)]
        )
    ) as product,
    out_of
from products
cross join sizes
left join sales using (product_id)
left join corrections using (product_id)
left join forecast using (product_id)
left join substituted using (product_id)
left join entered using (product_id)
left join own_events using (product_id)
left join categories_with_events using (category)
left join stock using (product_id)
left join arrivals using (product_id)
order by urgency
