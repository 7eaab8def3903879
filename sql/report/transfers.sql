-- One row for each of the largest transfers that a run ships on the day that it planned from.
select
    transfers.product_id,
    left(products.name, 80) as name,
    transfers.from_center_id,
    transfers.to_center_id,
    transfers.units,
    transfers.cost,
    transfers.arrival_date,
    count(*) over () as out_of
from plan_transfers as transfers
inner join kpi_products as products using (run_id, period, product_id)
where transfers.run_id = $run_id and transfers.ship_date = $as_of
order by transfers.units * products.unit_cost desc, transfers.product_id asc, transfers.from_center_id asc, transfers.to_center_id asc
limit 300
