"""An intensity as a smooth curve: the kernel estimator, its bandwidth, and the sums behind both."""
