"""xarray in and out: labels and graphs become an order, and arrays become labelled results."""
