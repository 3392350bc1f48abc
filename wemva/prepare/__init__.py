"""Raw traces to clean ones: one driver, and the steps of `marine` and `land`."""
