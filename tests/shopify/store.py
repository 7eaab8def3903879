"""One made-up Shopify store, as its API answers and as its exports are written."""

import csv
import random
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.shopify.mock import connection

NOW, ZONE = datetime(2027, 1, 4, 7, tzinfo=UTC), ZoneInfo("America/New_York")


@dataclass(eq=False)
class Variant:
    handle: str
    option: str
    sku: str
    price: float
    cost: float
    stock: dict  # by location: available, committed and incoming
    daily: int = 0  # the most that it sells in a day
    status: str = "active"
    tracked: bool = True
    parts: list = field(default_factory=list)  # each with its quantity

    @property
    def name(self):
        return " - ".join(filter(None, (self.handle.title(), self.option)))


@dataclass
class Order:
    placed: datetime
    lines: list  # each a variant, its quantity and the amount off
    cancelled: datetime | None = None
    removed: int = 0  # from each line, by an edit
    refunded: int = 0


def money(amount):
    return {"shopMoney": {"amount": f"{amount:.2f}"}}


class Store:
    def __init__(self, days=100):
        self.now, self.shop = NOW, {"ianaTimezone": ZONE.key, "currencyCode": "USD", "taxesIncluded": False}
        mug = Variant("mug", "", "MUG", 20, 8, {"Depot": (40, 3, 20), "Shop": (5, 0, 0)}, 14)
        pan = Variant("pan", "", "0070", 50, 30, {"Depot": (-2, 4, 0)}, 6)
        self.variants = [
            mug,
            pan,
            Variant("tee", "S", "TEE", 15, 5, {"Depot": (9, 0, 0)}, 4),
            Variant("tee", "L", "TEE", 15, 5, {"Depot": (30, 1, 0)}, 8),
            Variant("soap", "Rose", "", 6, 2, {"Shop": (12, 0, 0)}, 5),
            Variant("old-mug", "", "MUG", 9, 3, {"Depot": (0, 0, 0)}, status="archived"),
            Variant("print", "", "PRINT", 25, 5, {}, 2, tracked=False),
            Variant("set", "", "SET", 80, 46, {"Depot": (0, 0, 0)}, 2, parts=[(mug, 2), (pan, 1)]),
        ]
        chance, self.orders = random.Random(0), []
        for back in range(days, 0, -1):
            # Late in the evening, it is the next day in UTC.
            evening = (NOW.astimezone(ZONE) - timedelta(back)).replace(hour=22)
            lines = [
                (v, units, chance.choice([0, 0, 2])) for v in self.variants if (units := chance.randint(0, v.daily))
            ]
            self.orders.append(Order(evening, lines))
            if back % 11 == 0:
                self.orders += [Order(evening, [(pan, 2, 0)], removed=40), Order(evening, [(mug, 2, 0)], refunded=1)]
            if back % 9 == 0:
                self.orders.append(Order(evening, [(mug, 7, 0)], evening + timedelta(hours=1)))

    def _id(self, kind, variant):
        return f"gid://shopify/{kind}/{self.variants.index(variant)}"

    def variant_nodes(self):
        return [
            {
                "__typename": "ProductVariant",
                "id": self._id("ProductVariant", v),
                "sku": v.sku or None,
                "price": f"{v.price:.2f}",
                "requiresComponents": bool(v.parts),
                "selectedOptions": [{"value": v.option or "Default Title"}],
                "product": {"handle": v.handle, "title": v.handle.title(), "vendor": "Kiln", "productType": "Home"}
                | {"tags": [], "status": v.status.upper(), "isGiftCard": False},
                "inventoryItem": {"id": self._id("InventoryItem", v), "tracked": v.tracked, "requiresShipping": True}
                | {"unitCost": None if v.parts else {"amount": f"{v.cost:.1f}"}},
                "productVariantComponents": connection(
                    [
                        {"id": self._id("ProductVariantComponent", part), "quantity": quantity}
                        | {"productVariant": {"id": self._id("ProductVariant", part)}}
                        for part, quantity in v.parts
                    ]
                ),
            }
            for v in self.variants
        ]

    def item_nodes(self):
        def level(variant, location, units):
            states = dict(zip(("available", "committed", "incoming"), units, strict=True))
            return {
                "id": f"{self._id('InventoryLevel', variant)}?{location}",
                "location": {"name": location},
                "quantities": lambda _, names: [{"name": name, "quantity": states[name]} for name in names],
            }

        return [
            {"__typename": "InventoryItem", "id": self._id("InventoryItem", v)}
            | {"inventoryLevels": connection([level(v, *at) for at in v.stock.items()])}
            for v in self.variants
        ]

    def order_nodes(self, search, has_old_orders):
        def is_found(order):
            if not has_old_orders and order.placed < self.now - timedelta(60):
                return False
            if not search:
                return True
            name, since = re.fullmatch(r"(updated_at|processed_at):>='(.*)'", search).groups()
            when = (order.cancelled or order.placed) if name == "updated_at" else order.placed
            return when >= datetime.fromisoformat(since).replace(tzinfo=UTC)

        return [self._order_node(number, order) for number, order in enumerate(self.orders) if is_found(order)]

    def _order_node(self, number, order):
        lines = [
            {"id": f"gid://shopify/LineItem/{number}0{at}", "sku": v.sku or None, "name": v.name}
            | {"variant": {"id": self._id("ProductVariant", v)} if v in self.variants else None}
            | {"originalUnitPriceSet": money(v.price), "quantity": units + order.removed}
            | {"currentQuantity": units - order.refunded}
            | {"discountAllocations": [{"allocatedAmountSet": money(off)}] if off else []}
            for at, (v, units, off) in enumerate(order.lines)
        ]
        return {
            "__typename": "Order",
            "id": f"gid://shopify/Order/{number}",
            "name": f"#{1000 + number}",
            "processedAt": f"{order.placed.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "cancelledAt": order.cancelled and order.cancelled.isoformat(),
            "test": False,
            "edited": order.removed > 0,
            "displayFinancialStatus": "PAID",
            "lineItems": connection(lines),
        }

    def write_exports(self, folder):
        def named(v):
            return [v.handle, v.handle.title(), v.option or "Default Title", "'" * v.sku.isdigit() + v.sku]

        _write(
            folder / "products_export_1.csv",
            "Handle,Title,Option1 Value,Variant SKU,Vendor,Type,Variant Inventory Tracker,Variant Price,"
            "Cost per item,Status",
            [[*named(v), "Kiln", "Home", "shopify" * v.tracked, v.price, v.cost, v.status] for v in self.variants],
        )
        _write(
            folder / "inventory_export_1.csv",
            "Handle,Title,Option1 Value,SKU,Location,Available,Committed,Incoming",
            [[*named(v), location, *units] for v in self.variants for location, units in v.stock.items()],
        )
        parts = [[v.sku, part.sku, quantity] for v in self.variants for part, quantity in v.parts]
        _write(folder / "bundles.csv", "bundle_id,product_id,quantity", parts)
        self.write_orders(folder)

    def write_orders(self, folder):
        _write(
            folder / "orders_export_1.csv",
            "Name,Financial Status,Created at,Cancelled at,Lineitem sku,Lineitem name,Lineitem quantity,"
            "Lineitem price,Lineitem discount",
            [
                [
                    f"#{1000 + n}",
                    "paid",
                    f"{o.placed:%Y-%m-%d %H:%M:%S %z}",
                    o.cancelled,
                    v.sku,
                    v.name,
                    q,
                    v.price,
                    off,
                ]
                for n, o in enumerate(self.orders)
                for v, q, off in o.lines
            ],
        )


def _write(path, header, rows):
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
