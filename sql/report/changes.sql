-- One row for each of a plan's largest changes, by cost.
select
    changes.product_id,
    left(products.name, 80) as name,
    changes.center_id,
    changes.change,
    changes.stock_before,
    changes.stock,
    changes.purchase_before,
    changes.purchase
from plan_changes as changes
inner join kpi_products as products using (run_id, period, product_id)
where changes.run_id = $run_id and changes.period = $period
order by
    greatest(abs(changes.stock - changes.stock_before), abs(changes.purchase - changes.purchase_before))
    * products.unit_cost desc,
    changes.product_id asc
limit 50
