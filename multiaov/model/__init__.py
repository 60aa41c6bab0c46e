"""Cell moments, the least-squares solve, sums of squares, error terms and the reference grid."""
