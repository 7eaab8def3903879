-- One row per purchase of a one-period plan, and per line that a `replenish` plan orders today.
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
inner join kpi_products as products using (run_id, period, product_id)
inner join kpi_summary as summary using (run_id, period)
where stock.purchase > 0 and summary.model <> 'replenish'
union all
select scenario, period, run_id, center_id, product_id, name, on_hand, units, round(value / units, 9), value
from orders_today
where run_id in (select run_id from kpi_summary where model = 'replenish')
order by period, center_id, product_id
