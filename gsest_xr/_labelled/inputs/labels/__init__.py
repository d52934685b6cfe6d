"""What labels mean: their types, their spelling, their sequence and their holes."""
