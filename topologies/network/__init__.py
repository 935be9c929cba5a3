"""A network of nodes, edges and demands, and the steps that make a problem of it."""
