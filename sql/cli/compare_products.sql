-- One row for each of the ten products whose profit differs most between two scenarios.
-- With $simulated it is the profit in live operation, and else the model's own.
with results as (
    select
        own.scenario,
        own.product_id,
        own.name,
        case when $simulated then live.profit_mean else own.profit end as profit
    from kpi_products as own
    left join kpi_simulation_products as live using (scenario, period, product_id)
    where own.scenario in ($first, $second) and list_contains($periods, own.period)
),

profits as (
    select
        product_id,
        max(name) as name,
        coalesce(sum(profit) filter (scenario = $first), 0) as first_profit,
        coalesce(sum(profit) filter (scenario = $second), 0) as second_profit
    from results
    group by product_id
),

centers as (
    select
        product_id,
        string_agg(distinct center_id, ', ' order by center_id) filter (scenario = $first) as first_centers,
        string_agg(distinct center_id, ', ' order by center_id) filter (scenario = $second) as second_centers
    from plan_stock
    where scenario in ($first, $second) and list_contains($periods, period)
    group by product_id
)

select
    profits.product_id as product,
    profits.name,
    profits.first_profit as "profit before",
    profits.second_profit as "profit after",
    profits.second_profit - profits.first_profit as difference,
    coalesce(centers.first_centers, 'none') as "centers before",
    coalesce(centers.second_centers, 'none') as "centers after"
from profits
left join centers on profits.product_id = centers.product_id
where abs(profits.second_profit - profits.first_profit) >= 0.005
order by abs(difference) desc, profits.product_id asc
limit 10
