-- Adds the lines of earlier pulls, but for the orders that have changed since.
insert into lines by name
select * from read_parquet($file) as earlier
where earlier.order_id not in (select id from changed where parent is null)
