"""Pull a large made-up Shopify store from the tests' stand-in, on two nights: `python -m benchmarks.pull`."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from tests.shopify.mock import TOKEN, Mock, serving
from tests.shopify.store import NOW, Store, money

VARIANTS, LINES, LINES_PER_ORDER, DAYS = 50_000, 2_000_000, 2, 1000


class Large(Mock):
    """Validates each query as the tests do, but writes the results directly, which is far quicker."""

    def write_result(self, query, path):
        super().write_result(query, path)
        lines = variants() if "productVariants" in query else stock() if "inventoryItems" in query else orders(query)
        with path.open("w") as file:
            return sum(bool(file.write(json.dumps(line) + "\n")) for line in lines)


def variants():
    for n in range(VARIANTS):
        product = {"handle": f"p-{n // 5}", "title": f"Product {n // 5}", "vendor": f"Vendor {n // 100}"}
        yield {
            "id": f"gid://shopify/ProductVariant/{n}",
            "sku": f"SKU-{n}",
            "price": "20.00",
            "requiresComponents": False,
            "selectedOptions": [{"value": f"Size {n % 5}"}],
            "product": product | {"productType": "Home", "tags": [], "status": "ACTIVE", "isGiftCard": False},
            "inventoryItem": {
                "id": f"item/{n}",
                "tracked": True,
                "requiresShipping": True,
                "unitCost": {"amount": "8"},
            },
        }


def stock():
    states = [{"name": name, "quantity": 3} for name in ("available", "committed", "incoming")]
    for n in range(VARIANTS):
        yield {"id": f"item/{n}"}
        for place in ("East", "West", "Shop"):
            yield {"id": f"level/{n}", "location": {"name": place}, "quantities": states, "__parentId": f"item/{n}"}


def orders(query):
    chance, count = random.Random(0), LINES // LINES_PER_ORDER
    for n in range(count, count + count // DAYS) if "updated_at" in query else range(count):
        order, placed = f"gid://shopify/Order/{5_000_000_000_000 + n}", NOW + timedelta(DAYS * (n / count - 1))
        about = {"cancelledAt": None, "edited": False, "test": False, "displayFinancialStatus": "PAID"}
        yield {"id": order, "name": f"#{n}", "processedAt": f"{placed:%Y-%m-%dT%H:%M:%SZ}", **about}
        for line in range(LINES_PER_ORDER):
            sold = chance.randrange(VARIANTS)
            yield {
                "id": f"gid://shopify/LineItem/{13_000_000_000_000 + LINES_PER_ORDER * n + line}",
                "sku": f"SKU-{sold}",
                "name": f"Product {sold // 5} - Size {sold % 5}",
                "quantity": 1,
                "currentQuantity": 1,
                "variant": {"id": f"gid://shopify/ProductVariant/{sold}"},
                "originalUnitPriceSet": money(20),
                "discountAllocations": [{"allocatedAmountSet": money(2)}] * (n % 4 == 0),
                "__parentId": order,
            }


def pulled(mock, folder):
    """Seconds, the peak memory in GB, and the megabytes of orders that were sent."""
    command = [sys.executable, "-m", "fulfill_dagster", "pull", "--set", f"shopify_store={mock.url}"]
    began, job = time.perf_counter(), len(mock.jobs)
    process = subprocess.Popen(command, cwd=folder, env=os.environ | {"SHOPIFY_ACCESS_TOKEN": TOKEN})
    _, status, usage = os.wait4(process.pid, 0)
    assert (status, mock.invalid) == (0, [])
    return time.perf_counter() - began, usage.ru_maxrss / 1e6, (mock.folder / f"{job}.jsonl").stat().st_size / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder, serving(Large(Store(days=0), Path(folder, "results"))) as mock:
        first = pulled(mock, folder)
        mock.store.now += timedelta(1)
        for name, (seconds, memory, sent) in {"first night": first, "next night": pulled(mock, folder)}.items():
            print(f"{name}: {seconds:.0f} s ({seconds / first[0]:.2f}), {memory:.2f} GB, {sent:,.1f} MB of orders")


if __name__ == "__main__":
    main()
