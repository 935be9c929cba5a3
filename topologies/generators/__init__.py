"""Built-in sources: the paper's examples, synthetic networks and TopoHub."""
