-- One row per fetched order, and per line of one. A line has a `parent`.
create table changed as
select
    id,
    "__parentId" as parent,
    name,
    "processedAt" as sold_at,
    "cancelledAt" is null and not test and coalesce("displayFinancialStatus", '') not in ('VOIDED', 'EXPIRED') as counts,
    sku,
    variant.id as variant_id,
    edited,
    quantity,
    "currentQuantity" as current_quantity,
    "originalUnitPriceSet"."shopMoney".amount
    - coalesce(list_sum([each."allocatedAmountSet"."shopMoney".amount for each in "discountAllocations"]), 0)
    / nullif(quantity, 0) as price
from read_json($file, format = 'newline_delimited', columns = {
    'id': 'varchar',
    '__parentId': 'varchar',
    'name': 'varchar',
    'processedAt': 'timestamptz',
    'cancelledAt': 'varchar',
    'test': 'boolean',
    'edited': 'boolean',
    'currentQuantity': 'integer',
    'displayFinancialStatus': 'varchar',
    'sku': 'varchar',
    'variant': 'struct(id varchar)',
    'quantity': 'integer',
    'originalUnitPriceSet': 'struct("shopMoney" struct(amount double))',
    'discountAllocations': 'struct("allocatedAmountSet" struct("shopMoney" struct(amount double)))[]'
})
