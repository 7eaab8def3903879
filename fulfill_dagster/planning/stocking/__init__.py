"""The models in which only stock is decided beforehand: `replenish`, and `pooled` as its one-period case."""
