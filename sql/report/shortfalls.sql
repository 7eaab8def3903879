-- One row for each of a plan's largest shortfalls.
select
    shortfalls.product_id,
    left(products.name, 80) as name,
    shortfalls.region_id,
    shortfalls.center_id,
    shortfalls.category,
    shortfalls.units,
    shortfalls.cause
from plan_shortfalls as shortfalls
left join kpi_products as products using (run_id, period, product_id)
where shortfalls.run_id = $run_id and shortfalls.period = $period
order by shortfalls.units desc, shortfalls.product_id asc
limit 100
