-- One row per purchase.
select
    stock.scenario,
    stock.period,
    stock.run_id,
    stock.center_id,
    stock.product_id,
    products.name,
    stock.on_hand,
    stock.purchase,
    products.unit_cost,
    stock.purchase * products.unit_cost as spend
from plan_stock as stock
inner join kpi_products as products using (run_id, product_id)
where stock.purchase > 0
order by stock.period, stock.center_id, stock.product_id
