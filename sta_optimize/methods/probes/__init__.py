"""Small experiments that measure an objective's noise, scales and smoothness."""
