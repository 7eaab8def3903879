"""Fetch a Shopify store's products, stock and orders through its Admin GraphQL API. Nothing is ever written to it."""
