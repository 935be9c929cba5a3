"""What the attributes of nodes, edges and demands mean, which is the same in every format."""
