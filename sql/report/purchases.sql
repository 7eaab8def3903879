-- One row per purchase of a plan, the costliest first. The page takes as many as fit.
select
    stock.product_id,
    left(coalesce(products.name, ''), 80) as name,
    stock.center_id,
    round(stock.on_hand, 2) as on_hand,
    round(stock.purchase, 2) as purchase,
    round(stock.purchase * products.unit_cost, 2) as spend
from plan_stock as stock
inner join kpi_products as products using (run_id, period, product_id)
where stock.run_id = $run_id and stock.period = $period and stock.purchase > 0
order by spend desc, stock.product_id asc, stock.center_id asc
limit 50000
