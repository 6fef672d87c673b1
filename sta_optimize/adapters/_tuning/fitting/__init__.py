"""What ``fit`` does. This alone needs private names of scikit-learn; see `_fit`."""
