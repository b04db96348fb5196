"""From each window's eigen-coefficients to filtered and smoothed spectra."""
