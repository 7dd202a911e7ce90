"""The worst case over all admissible values of the unknown correlations."""
