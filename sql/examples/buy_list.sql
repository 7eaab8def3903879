-- What must each center buy, and what will it cost? One row per purchase, in the period in which it arrives.
-- This is at the product's own unit cost; `plan_orders.value` follows `prices`.
select
    stock.period,
    stock.center_id,
    stock.product_id,
    products.name,
    stock.purchase,
    stock.purchase * products.unit_cost as spend
from plan_stock as stock
inner join kpi_products as products using (run_id, period, product_id)
where stock.scenario = 'base' and stock.purchase > 0
order by stock.period, stock.center_id, spend desc
