-- One row per product, with each term of the profit formula.
with sold as (
    select product_id, sum(sales) as sales, sum(excess) as excess
    from plan_demand
    group by product_id
),

shipped as (
    select
        product_id,
        sum(if(channel = 'local', units, 0)) as local_units,
        sum(if(channel = 'neighbor', units, 0)) as neighbor_units,
        sum(if(channel = 'dropship', units, 0)) as dropship_units,
        sum(shipping_cost) as shipping_cost,
        sum(dropship_cost) as dropship_cost
    from stg_flows
    group by product_id
),

stocked as (
    select
        product_id,
        sum(on_hand) as on_hand,
        sum(purchase) as purchase_units,
        sum(stock) as stock_units,
        sum(purchase_cost) as purchase_cost,
        sum(incoming_cost) as incoming_cost,
        sum(assortment_cost) as assortment_cost
    from stg_stock
    group by product_id
),

totals as (
    select
        products.product_id,
        coalesce(sold.sales, 0) as units,
        coalesce(sold.excess, 0) as excess,
        coalesce(shipped.local_units, 0) as local_units,
        coalesce(shipped.neighbor_units, 0) as neighbor_units,
        coalesce(shipped.dropship_units, 0) as dropship_units,
        coalesce(shipped.shipping_cost, 0) as shipping_cost,
        coalesce(shipped.dropship_cost, 0) as dropship_cost,
        coalesce(stocked.on_hand, 0) as on_hand,
        coalesce(stocked.purchase_units, 0) as purchase_units,
        coalesce(stocked.stock_units, 0) as stock_units,
        coalesce(stocked.purchase_cost, 0) as purchase_cost,
        coalesce(stocked.incoming_cost, 0) as incoming_cost,
        coalesce(stocked.assortment_cost, 0) as assortment_cost
    from stg_products as products
    left join sold on products.product_id = sold.product_id
    left join shipped on products.product_id = shipped.product_id
    left join stocked on products.product_id = stocked.product_id
),

valued as (
    select
        totals.*,
        totals.local_units + totals.neighbor_units + totals.dropship_units as supply,
        products.price * totals.units as revenue,
        products.holding_cost * (totals.stock_units + totals.dropship_units - totals.units) as holding_cost,
        products.closing_worth * (totals.stock_units + totals.dropship_units - totals.units)
        - products.opening_worth * totals.on_hand as salvage_value
    from totals
    inner join stg_products as products on totals.product_id = products.product_id
)

select
    valued.*,
    purchase_cost + incoming_cost + dropship_cost + shipping_cost + holding_cost + assortment_cost - salvage_value as cost
from valued
