"""Read labels, graphs, values and arguments into an order and blocks of checked tables."""
