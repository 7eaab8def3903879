"""Tell demand from accidents in a sales history: bulk orders and typos, unmarked promotions, and stock-outs."""
