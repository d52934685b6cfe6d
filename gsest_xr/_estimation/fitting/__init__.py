"""From a sample to an estimate: targets, cross-validation and the weights of the mixture."""
