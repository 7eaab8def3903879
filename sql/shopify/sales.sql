-- One row per order line, with the headers of Shopify's export. A variant that still exists is named beyond doubt.
with pulled as (
    select *, timezone($timezone, sold_at) as local_time from lines
)

select
    pulled.order_name as "Name",
    pulled.local_time as "Created at",
    coalesce(variants.long_id, pulled.sku) as "Lineitem sku",
    pulled.name as "Lineitem name",
    pulled.quantity::double as "Lineitem quantity",
    pulled.price as "Lineitem price"
from pulled
left join variants on pulled.variant_id = variants.id
where exists (select 1 from covered where pulled.local_time::date between first_day and last_day)
union all
select line, day::timestamp, product_id, null, units, price
from exported
where not exists (select 1 from covered where day between first_day and last_day)
