-- One row for each product whose order is far beyond its past sales, most money at stake first.
select exceptions.product_id, left(products.name, 80) as name
from plan_exceptions as exceptions
left join kpi_products as products using (run_id, period, product_id)
where exceptions.run_id = $run_id and exceptions.kind = 'unusual_order'
order by exceptions.value desc, exceptions.product_id asc
