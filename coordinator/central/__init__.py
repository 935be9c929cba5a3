"""What one machine that knows everything can compute: the paper's models and guarantees."""
