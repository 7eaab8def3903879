-- One row for each of a run's largest exceptions, by money at stake.
select
    exceptions.kind,
    exceptions.product_id,
    left(products.name, 80) as name,
    exceptions.center_id,
    exceptions.date,
    exceptions.value,
    exceptions.message,
    count(*) over () as out_of
from plan_exceptions as exceptions
left join kpi_products as products using (run_id, period, product_id)
where exceptions.run_id = $run_id
order by
    exceptions.kind = 'stale_input' desc,
    exceptions.kind = 'bad_row' desc,
    exceptions.product_id is null desc,
    exceptions.value desc nulls last,
    exceptions.product_id asc,
    exceptions.center_id asc
limit 100
