"""The order book as inputs: open orders, receipts, firm orders, events, adjustments and holds."""
