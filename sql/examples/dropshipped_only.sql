-- Which products do we sell without stocking them? One row per period and product.
select period, product_id, name, units, profit
from kpi_products
where scenario = 'base' and dropship_share = 1
order by period, profit desc
