-- One row per region. A product's stock costs are shared out by the units that centers ship of it.
-- Stock that serves no region is shared out by all supply, so the regions add up to the plan.
with stock_costs as (
    select
        results.product_id,
        results.local_units + results.neighbor_units as shipped,
        -- Excess is charged to its own region below.
        results.cost - results.shipping_cost - results.dropship_cost
        - results.excess * (products.holding_cost - products.closing_worth) as cost
    from stg_product_results as results
    inner join stg_products as products on results.product_id = products.product_id
),

shipped as (
    select
        flows.region_id,
        sum(flows.units) as supply,
        sum(if(flows.channel = 'local', flows.units, 0)) as local_units,
        sum(if(flows.channel = 'neighbor', flows.units, 0)) as neighbor_units,
        sum(if(flows.channel = 'dropship', flows.units, 0)) as dropship_units,
        sum(
            flows.shipping_cost + flows.dropship_cost
            + if(flows.channel = 'dropship', 0, stock_costs.cost * flows.units / stock_costs.shipped)
        ) as cost
    from stg_flows as flows
    inner join stock_costs on flows.product_id = stock_costs.product_id
    group by flows.region_id
),

sold as (
    select
        demand.region_id,
        sum(demand.sales) as units,
        sum(demand.sales * products.price) as revenue,
        sum(demand.excess * (products.holding_cost - products.closing_worth)) as cost
    from plan_demand as demand
    inner join stg_products as products on demand.product_id = products.product_id
    group by demand.region_id
),

totals as (
    select
        all_regions.region_id,
        coalesce(sold.units, 0) as units,
        coalesce(sold.revenue, 0) as revenue,
        coalesce(sold.cost, 0) + coalesce(shipped.cost, 0)
        + (select coalesce(sum(cost), 0) from stock_costs where shipped = 0)
        * coalesce(coalesce(shipped.supply, 0) / nullif(sum(shipped.supply) over (), 0), 1 / count(*) over ()) as cost,
        shipped.local_units / shipped.supply as local_share,
        shipped.neighbor_units / shipped.supply as neighbor_share,
        shipped.dropship_units / shipped.supply as dropship_share
    from all_regions
    left join sold on all_regions.region_id = sold.region_id
    left join shipped on all_regions.region_id = shipped.region_id
)

select region_id, units, revenue, cost, revenue - cost as profit, local_share, neighbor_share, dropship_share
from totals
order by region_id
