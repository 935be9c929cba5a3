"""From rates and prices to a routing and its proof: arrays, bounds and the finishing stages."""
