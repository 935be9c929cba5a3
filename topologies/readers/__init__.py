"""Readers of topology and demand files. Each gives the records as the file has them."""
