"""How counts were gathered. A sampling is one subclass of `sample.Sample`, in a file of its own."""
