-- The order book, format 1. Days are text, as YYYY-MM-DD, and money is the shop's.

-- Every change. `token` is a form's, so that one sent twice acts once. `before` has the order's rows, to undo it.
create table actions (
    number integer primary key autoincrement,
    at text not null,
    token text unique,
    said text not null default '',
    order_id text,
    before text,
    is_undone integer not null default 0,
    bears_on_plan integer not null default 1
);
create index actions_by_order on actions (order_id);

-- `supplier` is its row of `suppliers` when the order was placed, as JSON.
create table orders (
    order_id text primary key,
    draft_id text not null,
    run_id text not null,
    action integer not null,
    order_date text not null,
    supplier_id text,
    center_id text not null,
    supplier text not null,
    reference text
);

-- A line that was advised and dropped has no placed units. `known_orders` has the units of the product's other open
-- orders when it was placed, as JSON, since none of those can be this one.
create table lines (
    order_id text not null references orders,
    number integer not null,
    line_id text not null,
    product_id text not null,
    name text,
    supplier_sku text,
    advised_units real not null,
    placed_units real not null check (placed_units >= 0),
    unit_cost real not null,
    unit_volume real,
    promised_date text not null,
    due_date text not null,
    cancelled_date text,
    not_come_by text,
    is_amended integer not null default 0,
    on_hand real,
    covered_until text,
    demand_share real,
    known_orders text,
    primary key (order_id, number)
);
create index lines_by_product on lines (product_id);

create table receipts (
    order_id text not null,
    number integer not null,
    units real not null check (units > 0),
    received_date text not null,
    entered_at real not null,  -- seconds since 1970, to hold against the moment of a stock count
    foreign key (order_id, number) references lines
);
create index receipts_by_line on receipts (order_id, number);

-- The buyer's units for a draft's line. `way` counts a supplier's lines of one product, as by sea and by air.
create table edits (
    order_date text not null,
    product_id text not null,
    center_id text not null,
    supplier_id text not null,
    way integer not null,
    units real not null check (units >= 0),
    advised_units real not null,
    arrival_date text not null,
    primary key (order_date, center_id, supplier_id, product_id, way)
);

-- `kind` is `event`, `hold`, or a kind of adjustment.
create table entries (
    number integer primary key autoincrement,
    kind text not null,
    product_id text not null,
    first_day text not null,
    last_day text not null,
    value real,
    note text,
    made_on text not null
);

create table dismissals (exception text primary key, value real not null, dismissed_on text not null);

create view order_lines as
select
    *,
    case
        when placed_units = 0 then 'dropped'
        when placed_units - received_units < 1e-6 then 'received'
        when cancelled_date is not null then 'cancelled'
        when received_units > 0 then 'partial'
        else 'open'
    end as status,
    case when cancelled_date is null then max(round(placed_units - received_units, 6), 0) else 0.0 end as open_units,
    placed_units * unit_cost as value
from (
    select
        lines.*,
        orders.order_date,
        orders.supplier_id,
        orders.center_id,
        orders.reference,
        orders.draft_id,
        orders.run_id,
        (select total(units) from receipts as r where (r.order_id, r.number) = (lines.order_id, lines.number)) as received_units,
        (select max(received_date) from receipts as r where (r.order_id, r.number) = (lines.order_id, lines.number)) as received_date
    from lines
    inner join orders using (order_id)
);
