"""How counts were gathered: a `Sample` pairs what could be `seen` with what is `independent`."""
