"""The default strategy of `STASearchCV`."""
