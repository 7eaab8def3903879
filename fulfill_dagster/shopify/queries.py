"""What is asked of the store. Each list has one list inside it, so that a bulk job and paging give the same lines."""

from dataclasses import dataclass

SHOP = """{
  shop { ianaTimezone currencyCode taxesIncluded }
  currentAppInstallation { accessScopes { handle } }
}"""
START_BULK_JOB = """mutation ($query: String!) {
  bulkOperationRunQuery(query: $query, groupObjects: false) { bulkOperation { id } userErrors { code message } }
}"""
BULK_JOB = "query ($id: ID!) { bulkOperation(id: $id) { status errorCode objectCount url } }"
PAGE = "pageInfo { hasNextPage endCursor }"


@dataclass(frozen=True)
class Listing:
    name: str
    kind: str
    fields: str
    inner: str
    inner_fields: str

    def in_bulk(self, search: str) -> str:
        inner = f"{self.inner} {{ edges {{ node {{ {self.inner_fields} }} }} }}"
        arguments = f'(query: "{search}")' if search else ""
        return f"{{ {self.name}{arguments} {{ edges {{ node {{ {self.fields} {inner} }} }} }} }}"

    @property
    def page(self) -> str:
        inner = f"{self.inner}(first: $inner) {{ nodes {{ {self.inner_fields} }} {PAGE} }}"
        return (
            "query ($first: Int!, $inner: Int!, $after: String, $search: String) {"
            f" {self.name}(first: $first, after: $after, query: $search)"
            f" {{ nodes {{ {self.fields} {inner} }} {PAGE} }} }}"
        )

    @property
    def inner_page(self) -> str:
        inner = f"{self.inner}(first: $first, after: $after) {{ nodes {{ {self.inner_fields} }} {PAGE} }}"
        return (
            f"query ($id: ID!, $first: Int!, $after: String) {{ node(id: $id) {{ ... on {self.kind} {{ {inner} }} }} }}"
        )


VARIANTS = Listing(
    "productVariants",
    "ProductVariant",
    "id sku price requiresComponents selectedOptions { value } "
    "product { handle title vendor productType tags status isGiftCard } "
    "inventoryItem { id tracked requiresShipping unitCost { amount } }",
    "productVariantComponents",
    "id quantity productVariant { id }",
)
STOCK = Listing(
    "inventoryItems",
    "InventoryItem",
    "id",
    "inventoryLevels",
    'id location { name } quantities(names: ["available", "committed", "incoming"]) { name quantity }',
)
ORDERS = Listing(
    "orders",
    "Order",
    "id name processedAt cancelledAt edited test displayFinancialStatus",
    "lineItems",
    "id sku name quantity currentQuantity variant { id } originalUnitPriceSet { shopMoney { amount } } "
    "discountAllocations { allocatedAmountSet { shopMoney { amount } } }",
)
