"""One made-up shop, as each of four systems exports it.

A mug sells 10 a day and a pan 4, and both take 14 days to come. An order placed on Monday, 2027-01-04, must last until
next Monday's arrives, which is 21 days: 210 mugs and 84 pans, less what is free in stock or still to come.
After a year of such sales, the forecast has so little doubt left that it adds at most one unit.
Whatever else is in the exports must not be bought.
"""

import csv
from datetime import date, timedelta

TODAY = date(2027, 1, 4)
DAYS = [TODAY - timedelta(days=back) for back in range(371, 0, -1)]


def write(path, header, *rows, every_day=()):
    """Rows are lines of CSV. Those of `every_day` are repeated for each day, with {n} and {day} filled in."""
    daily = [row.format(n=n, day=day) for n, day in enumerate(DAYS, 100) for row in every_day]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *rows, *daily]) + "\n", encoding="utf-8")


def fill_in(path, column, values):
    """As a user does in a spreadsheet. `values` is by the first column."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    for row in rows:
        row[header.index(column)] = values.get(row[0], "")
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def shopify(folder):
    """Mugs: 210 - 100 available - 60 incoming = 50. Pans: 84 - (66 - 2 oversold) = 20."""
    write(
        folder / "products_export_1.csv",
        "Handle,Title,Body (HTML),Vendor,Type,Published,Option1 Name,Option1 Value,Variant SKU,"
        "Variant Inventory Tracker,Variant Price,Variant Requires Shipping,Image Src,Gift Card,Cost per item,Status",
        'set,Kitchen set,"Two\nlines",Kiln,Kitchen,true,Piece,Mug,MUG,shopify,20.00,true,a.jpg,false,10.00,active',
        "set,,,,,,,Pan,PAN,shopify,50.00,true,b.jpg,,30.00,",
        "set,,,,,,,,,,,,c.jpg,,,",
        "old,Old bowl,,Kiln,Kitchen,false,Size,S,OLD-S,shopify,9.00,true,,false,3.00,archived",
        "old,,,,,,,L,OLD-L,shopify,9.00,true,,,3.00,",
        "new,New bowl,,Kiln,Kitchen,false,Title,Default Title,NEW,shopify,9.00,true,,false,,draft",
        "card,Gift card,,Shop,,true,Value,25,CARD,shopify,25.00,true,,true,1.00,active",
        "print,Print,,Shop,,true,Title,Default Title,PRINT,,25.00,true,,false,5.00,active",
    )
    write(
        folder / "inventory_export_1.csv",
        "Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,Location,Bin name,Incoming (not editable),"
        "Unavailable (not editable),Committed (not editable),Available (not editable),On hand (current),On hand (new)",
        "set,Kitchen set,Piece,Mug,MUG,,,Warehouse,A1,60,7,13,100,120,",
        "set,Kitchen set,Piece,Mug,MUG,,,Shop,,not stocked,not stocked,not stocked,not stocked,not stocked,",
        "set,Kitchen set,Piece,Pan,PAN,,,Warehouse,A2,0,0,0,66,66,",
        "set,Kitchen set,Piece,Pan,PAN,,,Shop,,0,1,2,-2,1,",
        "old,Old bowl,Size,L,OLD-L,,,Warehouse,,0,0,0,1,1,",
    )
    write(
        folder / "orders_export_1.csv",
        "Name,Email,Financial Status,Currency,Total,Created at,Lineitem quantity,Lineitem name,Lineitem price,"
        "Lineitem sku,Cancelled at,Vendor,Id",
        every_day=(
            "#1{n},a@example.com,paid,USD,300,{day} 09:00:00 -0500,5,Mug,20.00,MUG,,Kiln,1{n}",
            "#1{n},a@example.com,,,,{day} 09:00:00 -0500,4,Pan,50.00,PAN,,Kiln,",
            "#1{n},a@example.com,,,,{day} 09:00:00 -0500,1,Tip,2.00,,,,",
            "#2{n},b@example.com,paid,USD,300,{day} 23:30:00 -0500,5,Mug,20.00,MUG,,Kiln,2{n}",
            "#2{n},b@example.com,,,,{day} 23:30:00 -0500,1,Old bowl,9.00,OLD-L,,Kiln,",
            "#2{n},b@example.com,,,,{day} 23:30:00 -0500,1,Gift card,25.00,CARD,,Shop,",
            "#2{n},b@example.com,,,,{day} 23:30:00 -0500,1,Print,25.00,PRINT,,Shop,",
            "#3{n},c@example.com,refunded,USD,90,{day} 11:00:00 -0500,2,Mug,20.00,MUG,{day} 12:00:00 -0500,Kiln,3{n}",
            "#3{n},c@example.com,,,,{day} 11:00:00 -0500,1,Pan,50.00,PAN,,Kiln,",
            "#4{n},d@example.com,voided,USD,20,{day} 13:00:00 -0500,1,Mug,20.00,MUG,,Kiln,4{n}",
        ),
    )


def woocommerce(folder):
    """Mugs: 210 - 100 - (90 - 30 received) = 50. Pans: 84 - 64 = 20."""
    write(
        folder / "wc-product-export-4-1-2027.csv",
        "\ufeffID,Type,SKU,Name,Published,In stock?,Stock,Low stock amount,Backorders allowed?,Weight (kg),"
        "Sale price,Regular price,Categories,Parent",
        "1,variable,SET,Kitchen set,1,1,5,,0,,,,Kitchen,",
        "2,variation,MUG,Kitchen set - Mug,1,1,100,,0,0.3,20,25,,SET",
        "3,variation,LID,Kitchen set - Lid,1,1,parent,,0,,,5,,SET",
        "4,simple,PAN,Pan,1,1,64,10,0,1.2,,50,Kitchen,",
        '5,"simple, downloadable, virtual",BOOK,Recipes,1,1,0,,0,,,9,,',
        "6,simple,NEW,New bowl,'-1,1,0,,0,,,9,,",
        "7,simple,,Sticker,1,1,3,,0,,,1,,",
    )
    write(
        folder / "orders-2027-01-04.csv",
        "Order Number,Order Status,Order Date,Email (Billing),SKU,Item #,Item Name,Quantity (- Refund),Item Cost",
        every_day=(
            "1{n},Completed,{day} 09:00,a@example.com,MUG,1,Mug,7,20",
            "1{n},Completed,{day} 09:00,a@example.com,BOOK,2,Recipes,1,9",
            "1{n},Completed,{day} 09:00,a@example.com,LID,3,Lid,1,5",
            "1{n},Completed,{day} 09:00,a@example.com,,4,Sticker,1,1",
            "2{n},Processing,{day} 10:00,b@example.com,MUG,1,Mug,3,20",
            "3{n},On hold,{day} 11:00,c@example.com,PAN,1,Pan,4,50",
            "4{n},Cancelled,{day} 12:00,d@example.com,MUG,1,Mug,1,20",
            "5{n},Failed,{day} 13:00,d@example.com,MUG,1,Mug,2,20",
            "6{n},Pending payment,{day} 14:00,d@example.com,PAN,1,Pan,1,50",
        ),
    )
    write(
        folder / "ordered.csv",
        "PO Number,Supplier,Status,SKU,Qty Ordered,Qty Received,Expected",
        "PO-1,Kiln,Partial,MUG,90,30,2027-01-08",
        "PO-2,Kiln,Cancelled,MUG,11,0,2027-01-08",
        "PO-3,Forge,Draft,PAN,12,0,2027-01-08",
    )


def odoo(folder):
    """Mugs: 210 - (113 - 13 reserved) - (90 - 30 received) = 50. Pans: 84 - 59 - 5 = 20."""
    write(
        folder / "Product Variant (product.product).csv",
        "Internal Reference,Name,Product Type,Sales Price,Cost,Quantity On Hand,Vendors/Vendor,"
        "Vendors/Delivery Lead Time",
        "MUG,Mug,Storable Product,20.0,10.0,113.0,Kiln,14",
        ",,,,,,Slow Kiln,60",
        "PAN,Pan,Storable Product,50.0,30.0,59.0,Forge,14",
        "FIX,Repair,Service,30.0,5.0,0.0,,",
    )
    write(
        folder / "Quants (stock.quant).csv",
        "Location,Product,Lot/Serial Number,Quantity,Reserved Quantity",
        "WH/Stock,[MUG] Mug,L1,50.0,13.0",
        "WH/Stock,[MUG] Mug,L2,63.0,0.0",
        "WH/Stock/Shelf 2,[PAN] Pan [large],,59.0,0.0",
        "Partners/Customers,[MUG] Mug,L1,840.0,0.0",
    )
    write(
        folder / "Sales Order (sale.order).csv",
        "Order Reference,Order Date,Customer,Status,Order Lines/Product,Order Lines/Quantity",
        every_day=(
            "S1{n},{day} 09:00:00,Ann,Sales Order,[MUG] Mug,7.0",
            ",,,,[PAN] Pan [large],4.0",
            ",,,,,0.0",
            ",,,,[FIX] Repair,1.0",
            ",,,,Standard delivery,1.0",
            "S2{n},{day} 10:00:00,Bo,Locked,[MUG] Mug,3.0",
            "S3{n},{day} 11:00:00,Cy,Quotation,[MUG] Mug,2.0",
            ",,,,[PAN] Pan [large],1.0",
            "S4{n},{day} 12:00:00,Di,Cancelled,[MUG] Mug,1.0",
        ),
    )
    write(
        folder / "Purchase Order (purchase.order).csv",
        "Order Reference,Vendor,Status,Confirmation Date,Expected Arrival,Order Lines/Product,Order Lines/Quantity,"
        "Order Lines/Received Qty",
        "P1,Kiln,Purchase Order,2026-12-25 10:00:00,2027-01-08 10:00:00,[MUG] Mug,90.0,30.0",
        ",,,,,[PAN] Pan [large],5.0,0.0",
        "P2,Kiln,RFQ,,2027-01-08 10:00:00,[MUG] Mug,11.0,0.0",
        ",,,,,[PAN] Pan [large],3.0,0.0",
        "P3,Kiln,Cancelled,2026-12-25 10:00:00,2027-01-08 10:00:00,[MUG] Mug,17.0,0.0",
        "P4,Forge,Locked,2026-12-10 10:00:00,2026-12-24 10:00:00,[PAN] Pan [large],40.0,41.0",
    )


def erpnext(folder):
    """Mugs: 210 - (113 - 13 reserved) - (15 - 5 received) boxes of 6 = 50. Pans: 84 - 59 - 5 = 20."""
    write(
        folder / "Item.csv",
        "ID,Item Code,Item Name,Item Group,Default Unit of Measure,Disabled,Maintain Stock,Has Variants,"
        "Valuation Rate,Standard Selling Rate,End of Life,Minimum Order Qty,Lead Time in days,Last Purchase Rate,"
        "Supplier (Supplier Items)",
        "MUG,MUG,Mug,Products,Nos,0,1,0,0.0,20.0,2099-12-31,0.0,14,10.0,Kiln",
        ",,,,,,,,,,,,,,Slow Kiln",
        "PAN,PAN,Pan,Products,Nos,0,1,0,0.0,50.0,2099-12-31,0.0,14,30.0,Forge",
        "SET,SET,Kitchen set,Products,Nos,0,1,1,0.0,0.0,2099-12-31,0.0,0,0.0,",
        "OLD,OLD,Old bowl,Products,Nos,1,1,0,3.0,9.0,2099-12-31,0.0,14,3.0,Kiln",
        "FIX,FIX,Repair,Services,Nos,0,0,0,0.0,30.0,2099-12-31,0.0,0,5.0,",
    )
    write(
        folder / "Stock Projected Qty.csv",
        "Item Code,Item Name,Warehouse,UOM,Actual Qty,Planned Qty,Requested Qty,Ordered Qty,Reserved Qty,Projected Qty",
        "MUG,Mug,Stores - K,Nos,100,0,0,60,13,147",
        "MUG,Mug,Shop - K,Nos,13,0,0,0,0,13",
        "PAN,Pan,Stores - K,Nos,59,0,0,5,0,64",
        "Total,,,,172,0,0,65,13,224",
    )
    write(
        folder / "Sales Order.csv",
        "ID,Customer,Date,Status,ID (Items),Item Code (Items),Quantity (Items),UOM (Items),"
        "UOM Conversion Factor (Items)",
        every_day=(
            "SO-1{n},Ann,{day},Completed,a{n},MUG,1.0,Box,6.0",
            ",,,,b{n},PAN,4.0,Nos,1.0",
            ",,,,c{n},FIX,1.0,Nos,1.0",
            ",,,,d{n},OLD,1.0,Nos,1.0",
            "SO-2{n},Bo,{day},Closed,e{n},MUG,4.0,Nos,1.0",
            "SO-3{n},Cy,{day},Draft,f{n},MUG,2.0,Nos,1.0",
            ",,,,g{n},PAN,1.0,Nos,1.0",
            "SO-4{n},Di,{day},Cancelled,h{n},MUG,1.0,Nos,1.0",
        ),
    )
    write(
        folder / "Purchase Order.csv",
        "ID,Supplier,Date,Status,Item Code (Items),Required By (Items),Quantity (Items),"
        "UOM Conversion Factor (Items),Received Qty (Items)",
        "PO-1,Kiln,2026-12-25,To Receive and Bill,MUG,2027-01-08,15.0,6.0,5.0",
        ",,,,PAN,2027-01-08,5.0,1.0,0.0",
        "PO-2,Kiln,2026-12-25,Closed,MUG,2027-01-08,20.0,1.0,9.0",
        ",,,,PAN,2027-01-08,3.0,1.0,0.0",
        "PO-3,Kiln,2026-12-25,Draft,MUG,2027-01-08,17.0,1.0,0.0",
        "PO-4,Forge,2026-12-25,Cancelled,PAN,2027-01-08,7.0,1.0,0.0",
    )
